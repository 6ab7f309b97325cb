{{- range $role := include "rfmap.roles" . | splitList " " }}
{{- $it := dict "root" $ "role" $role }}
{{- $own := get $.Values $role }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rfmap.metadata" $it | nindent 2 }}
spec:
  {{- if eq $role "coordinator" }}
  replicas: 1
  {{- else if not ($own.autoscaling).enabled }}
  replicas: {{ int $own.replicas }}
  {{- end }}
  {{- /*
  Two coordinators would split the members. Trainers that all stop at once store one checkpoint,
  need no spare GPU, and never mix two releases in a group.
  */}}
  strategy:
    {{- if has $role (list "coordinator" "trainer") }}
    type: Recreate
    {{- else }}
    type: RollingUpdate
    {{- /* Where no GPU is spare, a new pod can start only once an old one has gone. */}}
    rollingUpdate: {maxSurge: 25%, maxUnavailable: {{ ternary 1 0 (eq $own.device "cuda") }}}
    {{- end }}
  selector:
    matchLabels:
      {{- include "rfmap.selector" $it | nindent 6 }}
  template:
    {{- include "rfmap.pod" $it | nindent 4 }}
{{- end }}
