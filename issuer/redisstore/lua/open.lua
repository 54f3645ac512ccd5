-- Returns 1 if the grant is open, and 0 if its sign-in has been ended.
local key, index, signIns = KEYS[1], KEYS[2], KEYS[3]
local now, ttl, id, record, signIn, started = tonumber(ARGV[1]), ARGV[2], ARGV[3], ARGV[4], ARGV[5], tonumber(ARGV[6])

local ended = redis.call('ZMSCORE', signIns, '', signIn)
if ended[1] and tonumber(ended[1]) >= started or signIn ~= '' and ended[2] then
  return 0
end

if not redis.call('SET', key, record, 'NX', 'PX', ttl) then
  -- A repeat writes again, so that WAIT covers the first write too.
  redis.call('SET', key, redis.call('GET', key), 'KEEPTTL')
  return 1
end
enter(index, now, nil, memberOf(record, id))

-- Each new member pays for a look at eight neighbours, at a place that its random
-- id picks. So in the long run about one in eight, at most, has expired.
local size, from = redis.call('ZCARD', index), 0
if size > 8 then
  from = math.max(0, struct.unpack('>I4', id) % (size + 7) - 7)
end
for _, member in ipairs(redis.call('ZRANGE', index, string.format('%d', from), string.format('%d', from + 7))) do
  if struct.unpack('>I4', member, 25) * 1000 <= now then
    redis.call('ZREM', index, member)
  end
end
return 1
