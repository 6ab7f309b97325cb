{{- define "rfmap.peer" -}}
- podSelector:
    matchLabels:
      {{- include "rfmap.selector" . | nindent 6 }}
{{- end }}

{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $trainers := include "rfmap.peer" (dict "root" . "role" "trainer") }}
{{- $workers := include "rfmap.peer" (dict "root" . "role" "worker") }}
{{- range $role := include "rfmap.roles" . | splitList " " }}
{{- $it := dict "root" $ "role" $role }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "rfmap.metadata" $it | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "rfmap.selector" $it | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: {{ include "rfmap.port" "metrics" }}}]
      {{- with $policy.metricsFrom }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- if eq $role "trainer" }}
    # c10d has no authentication, and takes new ports for each group.
    - from:
        {{- $trainers | nindent 8 }}
    {{- else }}
    - ports: [{port: {{ include "rfmap.port" $role }}}]
      {{- if eq $role "worker" }}
      from:
        {{- $trainers | nindent 8 }}
      {{- else if $policy.callersFrom }}
      from:
        {{- toYaml $policy.callersFrom | nindent 8 }}
        {{- if eq $role "coordinator" }}
        {{- $trainers | nindent 8 }}
        {{- $workers | nindent 8 }}
        {{- end }}
      {{- end }}
    {{- end }}
{{- end }}
{{- end }}
