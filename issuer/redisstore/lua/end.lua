-- Marks a grant as ended, after which it cannot change. Returns its record, or
-- '' if there is none. A repeat writes again, so that WAIT covers the first write too.
local key, index = KEYS[1], KEYS[2]
local user, id, now = ARGV[1], ARGV[2], tonumber(ARGV[3])

local record = fetch(key, user)
if not record then
  return ''
end
local new = string.char(VERSION, 1) .. string.sub(record, 3)
redis.call('SET', key, new, 'KEEPTTL')
enter(index, now, memberOf(record, id), memberOf(new, id))
return new
