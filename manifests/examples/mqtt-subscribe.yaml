# One node takes what devices publish to an MQTT broker, and treats it like its own values.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: sensors
spec:
  runOn: oneNode
  plugins:
    mqtt:
      subscriptions:
        sensors:
          host: mosquitto.iot
          topics: [sensors/#]
          cleanSession: false
