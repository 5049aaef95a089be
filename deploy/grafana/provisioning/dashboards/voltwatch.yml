apiVersion: 1
providers:
  - name: voltwatch
    folder: Voltwatch
    type: file
    options:
      path: /etc/grafana/dashboards
