local status = obj.status or {}
local rolling = status.rolloutState == "IN_PROGRESS" and status.rollout ~= nil
return {
  promote = {disabled = not (rolling and status.rollout.checkpointSince ~= nil)},
  abort = {disabled = not rolling},
}
