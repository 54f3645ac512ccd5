-- Sets the marker if it is missing, and returns it. This fails whenever a write would.
redis.call('SET', KEYS[1], ARGV[1], 'NX')
return redis.call('GET', KEYS[1])
