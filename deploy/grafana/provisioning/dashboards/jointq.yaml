apiVersion: 1
providers:
  - name: jointq
    type: file
    options: {path: /etc/grafana/dashboards}
