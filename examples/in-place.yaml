# Changes images where the Pods stand, two at a time, so that they keep their names, addresses and volumes.
apiVersion: fleetroll.dev/v1alpha1
kind: Fleet
metadata:
  name: cache
spec:
  replicas: 4
  strategy:
    type: InPlace
    minHealthy: 50%
    maxBatchSize: 2
  pods:
    template:
      metadata:
        labels: {app: cache}
      spec:
        containers:
          - name: app
            image: localhost/app:1
            ports:
              - containerPort: 8080
            readinessProbe:
              httpGet: {path: /healthz, port: 8080}
              periodSeconds: 1
---
apiVersion: v1
kind: Service
metadata:
  name: cache
spec:
  selector: {app: cache}
  ports:
    - {port: 80, targetPort: 8080}
