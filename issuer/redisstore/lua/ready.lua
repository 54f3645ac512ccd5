-- This script fails whenever a write would. Its key never exists, so it stores nothing.
redis.call('SET', KEYS[1], '', 'XX')
return 1
