apiVersion: v2
name: fleetroll
description: An operator that replaces a fleet's instances batch by batch without dropping a request
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.33.0-0"
