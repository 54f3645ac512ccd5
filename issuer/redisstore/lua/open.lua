-- This script stores a new grant with the decision that led to it. It returns 1
-- if the grant is open, and 0 if the sign-in that approved it has been ended.
local key, index, signInsKey, declinedKey = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local now, ttl, id, record = tonumber(ARGV[1]), ARGV[2], ARGV[3], ARGV[4]
local signInID, signInStarted = ARGV[5], ARGV[6]
local declined, approved, declinedTTL = ARGV[7], ARGV[8], ARGV[9]

if signInEnded(signInsKey, signInID, signInStarted) then
  return 0
end

local created = redis.call('SET', key, record, 'NX', 'PX', ttl)
if not created then
  -- A repeat writes the stored record again, so that WAIT covers the first write too.
  redis.call('SET', key, redis.call('GET', key), 'KEEPTTL')
  return 1
end
local newMember, untilSecond = memberOf(record, id)
putMember(index, now, nil, newMember, untilSecond)
recordDecision(declinedKey, index, declined, approved, declinedTTL)

-- Redis expires the records but not their members of the index, so each new grant may sweep some of those.
-- A small index is swept whole, every time. In a larger one, every fourth grant sweeps 16 neighbours, at a
-- place that its random id chooses. In the long run, at most about one member in four is then stale.
local SWEEP = 16
local size = redis.call('ZCARD', index)
if size <= SWEEP or string.byte(id, 5) % 4 == 0 then
  local first = 0
  if size > SWEEP then
    -- The window may overhang either end, so that the members there are not swept less often.
    local random = struct.unpack('>I4', id)
    first = math.max(0, random % (size + SWEEP - 1) - (SWEEP - 1))
  end
  local last = first + SWEEP - 1
  for _, member in ipairs(redis.call('ZRANGE', index, string.format('%d', first), string.format('%d', last))) do
    if memberExpired(member, now) then
      redis.call('ZREM', index, member)
    end
  end
end
return 1
