local bucket, generation, from, to, revoked = KEYS[1], ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local had, at = string.match(redis.call('HGET', bucket, '@') or '', '^(%S+) (%d+)$')
local emptied = 0
if had ~= generation or tonumber(at) < from then
	redis.call('UNLINK', bucket)
	emptied = 1
elseif tonumber(at) > tonumber(to) then
	return 0
elseif tonumber(at) < tonumber(to) then
	for i = 5, 4 + revoked, 1000 do
		redis.call('HDEL', bucket, unpack(ARGV, i, math.min(i + 999, 4 + revoked)))
	end
end
redis.call('HSET', bucket, '@', generation .. ' ' .. to)
for i = 5 + revoked, #ARGV, 1000 do
	redis.call('HSET', bucket, unpack(ARGV, i, math.min(i + 999, #ARGV)))
end
return emptied
