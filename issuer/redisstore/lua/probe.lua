-- This script makes a real write, which Redis's replicas must confirm, to a key that lasts for a second.
-- It returns 1 if the Redis user may call TIME, and 0 if not.
redis.call('SET', KEYS[1], '', 'PX', '1000')
return redis.pcall('TIME')[1] and 1 or 0
