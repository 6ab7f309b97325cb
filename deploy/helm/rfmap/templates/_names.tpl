{{/*
Names, labels and ports. A template that is about one role takes (dict "root" $ "role" ROLE),
where ROLE is the role's key in the values.
*/}}

{{- define "rfmap.roles" -}}
coordinator worker trainer completion
{{- end }}

{{/* Fit for a Service: a letter first, no dots, and room for the longest suffix in 63 characters. */}}
{{- define "rfmap.prefix" -}}
{{- $name := ternary .Release.Name (printf "rfmap-%s" .Release.Name) (hasPrefix "rfmap" .Release.Name) }}
{{- $name | replace "." "-" | trunc 42 | trimSuffix "-" }}
{{- end }}

{{- define "rfmap.name" -}}
{{ include "rfmap.prefix" .root }}-{{ .role }}
{{- end }}

{{- define "rfmap.tokensSecret" -}}
{{ .Values.tokens.existingSecret | default (printf "%s-tokens" (include "rfmap.prefix" .)) }}
{{- end }}

{{- define "rfmap.storeClaim" -}}
{{ .Values.store.volume.existingClaim | default (printf "%s-store" (include "rfmap.prefix" .)) }}
{{- end }}

{{/* With no role, it selects the whole release. */}}
{{- define "rfmap.selector" -}}
app.kubernetes.io/name: rfmap
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- with .role }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}

{{- define "rfmap.labels" -}}
{{ include "rfmap.selector" . }}
app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
{{- end }}

{{/* It also takes a "name", in place of the role's. */}}
{{- define "rfmap.metadata" -}}
name: {{ .name | default (include "rfmap.name" .) }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "rfmap.labels" . | nindent 2 }}
{{- end }}

{{/* Takes a role's key, or "metrics". */}}
{{- define "rfmap.port" -}}
{{ get (dict "coordinator" 7410 "worker" 7420 "completion" 7430 "trainer" 7440 "metrics" 9464) . }}
{{- end }}
