-- This script sets a grant's ended flag, after which the grant cannot change. It returns the
-- record, or '' if there is none. A repeat writes again, so that WAIT covers the first write too.
local key, index = KEYS[1], KEYS[2]
local user, id, now = ARGV[1], ARGV[2], tonumber(ARGV[3])

local record = readRecord(key, user)
if not record then
  return ''
end
local ended = string.char(VERSION, 1) .. string.sub(record, 3) -- The flag is the second byte.
redis.call('SET', key, ended, 'KEEPTTL')

local oldMember = memberOf(record, id)
local newMember, untilSecond = memberOf(ended, id)
putMember(index, now, oldMember, newMember, untilSecond)
return ended
