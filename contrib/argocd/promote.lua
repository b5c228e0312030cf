local rollout = obj.status.rollout
for _, checkpoint in ipairs(obj.spec.strategy.checkpoints) do
  if checkpoint.percent > rollout.passedCheckpoint then
    obj.metadata.annotations = obj.metadata.annotations or {}
    obj.metadata.annotations["fleetroll.dev/promote"] = rollout.id .. "/" .. checkpoint.percent
    break
  end
end
return obj
