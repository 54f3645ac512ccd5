-- This script deletes a grant and its member of the index.
local key, index = KEYS[1], KEYS[2]
local user, id = ARGV[1], ARGV[2]

local record = readRecord(key, user)
if record then
  local member = memberOf(record, id)
  redis.call('DEL', key)
  redis.call('ZREM', index, member)
end
return 1
