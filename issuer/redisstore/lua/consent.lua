-- This script reads a user's consent state for an app. It returns 1 if the sign-in was ended and 0 if not,
-- the declined scopes, and the joined ids of the longest-kept grant of each consent. Go then reads those grants.
local index, signInsKey, declinedKey = KEYS[1], KEYS[2], KEYS[3]
local userAndApp, now = ARGV[1], tonumber(ARGV[2])
local signInID, signInStarted = ARGV[3], ARGV[4]

-- Walking backwards, the first member of each consent is the one that is kept longest. The walk
-- then jumps over the rest of that consent, so its cost does not grow with the number of grants.
local ids = {}
local from = lastWithPrefix(userAndApp)
local to = lastWithPrefix(userAndApp .. NO_CONSENT)
while true do
  local member = redis.call('ZREVRANGEBYLEX', index, from, to, 'LIMIT', '0', '1')[1]
  if not member then
    break
  end
  if not memberExpired(member, now) then
    ids[#ids + 1] = string.sub(member, ID_AT)
  end
  from = '(' .. string.sub(member, 1, UNTIL_AT - 1)
end

local ended = signInEnded(signInsKey, signInID, signInStarted) and 1 or 0
local declined = redis.call('ZRANGE', declinedKey, '0', '-1')
return {ended, table.concat(declined, ' '), table.concat(ids)}
