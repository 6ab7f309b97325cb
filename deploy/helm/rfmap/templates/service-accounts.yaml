{{- range $role := include "rfmap.roles" . | splitList " " }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "rfmap.metadata" (dict "root" $ "role" $role) | nindent 2 }}
  {{- with (get $.Values $role).serviceAccountAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
{{- end }}
