{{- define "rfmap.serviceTarget" -}}
selector:
  {{- include "rfmap.selector" . | nindent 2 }}
ports:
  - {name: grpc, port: {{ include "rfmap.port" .role }}, targetPort: grpc}
{{- end }}

{{- $coordinator := dict "root" . "role" "coordinator" }}
{{- $completion := dict "root" . "role" "completion" }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "rfmap.metadata" $coordinator | nindent 2 }}
spec:
  {{- include "rfmap.serviceTarget" $coordinator | nindent 2 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "rfmap.metadata" $completion | nindent 2 }}
  {{- with .Values.completion.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.completion.service.type }}
  {{- include "rfmap.serviceTarget" $completion | nindent 2 }}
---
# A cluster IP balances connections. This name lets a client spread its requests.
apiVersion: v1
kind: Service
metadata:
  {{- $name := printf "%s-headless" (include "rfmap.name" $completion) }}
  {{- include "rfmap.metadata" (merge (dict "name" $name) $completion) | nindent 2 }}
spec:
  clusterIP: None
  {{- include "rfmap.serviceTarget" $completion | nindent 2 }}
