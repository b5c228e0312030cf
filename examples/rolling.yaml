# The defaults: a third at a time, launched first, with every replica serving throughout.
apiVersion: fleetroll.dev/v1alpha1
kind: Fleet
metadata:
  name: web
spec:
  replicas: 6
  pods:
    template:
      metadata:
        labels: {app: web}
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
  name: web
spec:
  selector: {app: web}
  ports:
    - {port: 80, targetPort: 8080}
