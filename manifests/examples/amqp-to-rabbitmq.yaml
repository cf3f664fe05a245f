# Every node's values to a topic exchange of a RabbitMQ cluster, as JSON, over TLS.
# Create the Secret "rabbitmq" with the keys "password" and "ca.crt" where Pollard is installed.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: rabbitmq
spec:
  amqp:
    hosts: [rabbit-0.rabbit.messaging, rabbit-1.rabbit.messaging]
    user: metrics
    password:
      secretKeyRef: {name: rabbitmq, key: password}
    tls:
      ca:
        secretKeyRef: {name: rabbitmq, key: ca.crt}
    exchange: metrics
    exchangeType: topic
    exchangeDurable: true
    persistent: true
    format: json
