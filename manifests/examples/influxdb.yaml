# InfluxDB 2. First: kubectl -n pollard create secret generic influxdb --from-literal=token=...
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: influxdb
spec:
  influxdb:
    url: http://influxdb.monitoring:8086/api/v2/write?org=mine&bucket=nodes
    token:
      secretKeyRef: {name: influxdb, key: token}
