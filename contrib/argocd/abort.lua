obj.metadata.annotations = obj.metadata.annotations or {}
obj.metadata.annotations["fleetroll.dev/abort"] = tostring(obj.status.rollout.id)
return obj
