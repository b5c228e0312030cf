apiVersion: v1
kind: Namespace
metadata:
  name: fleetroll
  labels:
    pod-security.kubernetes.io/enforce: restricted
