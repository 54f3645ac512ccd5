-- This script reads one page of an index. It returns the grants' ids, joined, and the cursor for the next
-- page, or '' after the last. An empty user or appHash matches all, and an empty cursor asks for the first page.
local index = KEYS[1]
local user, appHash, cursor = ARGV[1], ARGV[2], ARGV[3]
local now, size = tonumber(ARGV[4]), tonumber(ARGV[5])

local function matchesApp(member)
  return appHash == '' or string.sub(member, APP_AT, CONSENT_AT - 1) == appHash
end

local ids = {}
local function collect(members)
  for _, member in ipairs(members) do
    if matchesApp(member) and not memberExpired(member, now) then
      ids[#ids + 1] = string.sub(member, ID_AT)
    end
  end
end

-- A member begins with its user, so the app narrows the range only if the user is given too.
local prefix = ''
if user ~= '' then
  prefix = user .. appHash
end
if cursor == '' then
  cursor = '[' .. prefix
end
local members = redis.call('ZRANGEBYLEX', index, cursor, lastWithPrefix(prefix), 'LIMIT', '0', size)
collect(members)

local nextCursor = ''
if #members == size then
  -- A member moves when its grant is spent, though only among the members of the same user
  -- and app. A page takes all of those, so that none of them can slip behind the cursor.
  local last = members[size]
  nextCursor = lastWithPrefix(string.sub(last, 1, CONSENT_AT - 1))
  if matchesApp(last) then
    collect(redis.call('ZRANGEBYLEX', index, '(' .. last, nextCursor))
  end
end
return {table.concat(ids), nextCursor}
