-- This script sets the marker if it is missing, and returns it. It fails whenever a write would.
local key, marker = KEYS[1], ARGV[1]

redis.call('SET', key, marker, 'NX')
return redis.call('GET', key)
