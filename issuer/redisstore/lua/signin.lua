-- signInEnded reports whether signout.lua has ended a sign-in, by its id or with all
-- of the user's sign-ins. Store.SignInEnded makes the same check in Go.
local function signInEnded(key, id, started)
  local scores = redis.call('ZMSCORE', key, '', id)
  local allEndedAt, thisEndedAt = scores[1], scores[2]
  if allEndedAt and tonumber(allEndedAt) >= tonumber(started) then
    return true
  end
  return id ~= '' and thisEndedAt ~= false
end
