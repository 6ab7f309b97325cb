{{- if .Values.prometheus.podMonitor.enabled }}
{{- $release := dict "root" . "name" (include "rfmap.prefix" .) }}
{{- $metadata := include "rfmap.metadata" $release | fromYaml }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- merge $metadata (dict "labels" .Values.prometheus.podMonitor.labels) | toYaml | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "rfmap.selector" $release | nindent 6 }}
  podMetricsEndpoints:
    - {port: metrics, path: /metrics, interval: 15s}
{{- end }}
