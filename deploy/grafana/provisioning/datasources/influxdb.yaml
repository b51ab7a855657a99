# Grafana fills these in from its environment. For InfluxDB 2 and 3 the password is a token.
apiVersion: 1
datasources:
  - name: thermal-twin
    uid: thermal-twin
    type: influxdb
    access: proxy
    editable: false
    url: $INFLUXDB_URL
    basicAuth: true
    basicAuthUser: $INFLUXDB_USER
    jsonData:
      version: InfluxQL
      dbName: $INFLUXDB_DATABASE
      httpMode: POST
      timeInterval: 1m
    secureJsonData:
      basicAuthPassword: $INFLUXDB_PASSWORD
