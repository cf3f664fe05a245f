# Every node's values to an MQTT broker that wants a password. To rotate it, change the Secret.
apiVersion: v1
kind: Secret
metadata:
  name: mqtt
  # Where Pollard is installed; the operator reads no other namespace.
  namespace: pollard
stringData:
  password: change-me
---
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: broker
spec:
  mqtt:
    host: mosquitto.iot
    qos: 1
    user: metrics
    password:
      secretKeyRef: {name: mqtt, key: password}
