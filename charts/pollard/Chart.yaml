apiVersion: v2
name: pollard
description: Node and pod metrics for Prometheus, MQTT, AMQP and RRD, configured by custom resources
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [metrics, monitoring, collectd, node-exporter, cadvisor, mqtt, rrd]
