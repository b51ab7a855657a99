apiVersion: 1
providers:
  - name: thermal-twin
    folder: Thermal twin
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
