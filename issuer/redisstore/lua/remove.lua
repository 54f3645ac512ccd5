-- Deletes a grant and its member of the index.
local key, index = KEYS[1], KEYS[2]
local user, id = ARGV[1], ARGV[2]

local record = fetch(key, user)
if record then
  redis.call('DEL', key)
  redis.call('ZREM', index, (memberOf(record, id)))
end
return 1
