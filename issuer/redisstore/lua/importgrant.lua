-- This script stores a grant that comes from another store, in whatever state it is. It leaves alone a grant that exists.
local key, index = KEYS[1], KEYS[2]
local now, ttl, id, record = tonumber(ARGV[1]), ARGV[2], ARGV[3], ARGV[4]

if redis.call('SET', key, record, 'NX', 'PX', ttl) then
  local member, untilSecond = memberOf(record, id)
  putMember(index, now, nil, member, untilSecond)
end
return 1
