apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: fleetroll}
rules:
  - {apiGroups: [fleetroll.dev], resources: [fleets], verbs: [get, list, watch, patch]}
  - {apiGroups: [fleetroll.dev], resources: [fleets/status], verbs: [update, patch]}
  - {apiGroups: [fleetroll.dev], resources: [fleets/finalizers], verbs: [update]}
  - {apiGroups: [""], resources: [pods], verbs: [get, list, watch, create, patch, delete]}
  - {apiGroups: [""], resources: [pods/status], verbs: [patch]}
  - {apiGroups: [""], resources: [pods/log], verbs: [get]}
  - {apiGroups: [""], resources: [secrets], verbs: [create, delete]}
  - {apiGroups: [""], resources: [events], verbs: [list]}
  - {apiGroups: [events.k8s.io], resources: [events], verbs: [create]}
  - {apiGroups: [apps], resources: [controllerrevisions], verbs: [get, list, create, patch, delete]}
