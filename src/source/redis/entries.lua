-- Reads and writes a source's entries. ARGV[1] names the operation.
--
-- All that must not be lost in part is in one hash, since Redis evicts whole keys. The log only
-- spares replicas a snapshot. Each write has a random token besides its revision, because a Redis
-- that restarts from an older state will count the same revisions again.
local hash, log, operation = KEYS[1], KEYS[2], ARGV[1]
local FORMAT, ENTRY, LOG_LENGTH = '1', 'entry:', 1000

local format, epoch, revision, head, restored =
  unpack(redis.call('HMGET', hash, 'format', 'epoch', 'revision', 'head', 'restored'))
if format and format ~= FORMAT then
  return redis.error_reply('FORMAT it is stored in format ' .. format .. ', and this release reads ' .. FORMAT)
end

-- With no name, the change is one that the log cannot tell, so every replica takes a snapshot.
local function record(new_epoch, new_revision, token, name)
  local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
  if not name or last and last[2][2] ~= head then
    redis.call('DEL', log)
  end
  new_revision = string.format('%d', new_revision)
  redis.call('HSET', hash, 'format', FORMAT, 'epoch', new_epoch, 'revision', new_revision, 'head', token)
  redis.call('XADD', log, 'MAXLEN', '~', LOG_LENGTH, new_revision .. '-0', 'token', token, 'name', name or '')
end

-- write TOKEN NAME [TEXT]: 1 if there was such an entry.
if operation == 'write' then
  local field, now = ENTRY .. ARGV[3], redis.call('TIME')
  local existed = redis.call('HEXISTS', hash, field)
  if ARGV[4] then
    redis.call('HSET', hash, field, ARGV[4])
  elseif redis.call('HDEL', hash, field) == 0 then
    return 0
  end
  redis.call('HDEL', hash, 'restored')
  record(epoch or string.format('%d%06d', now[1], now[2]), (revision or 0) + 1, ARGV[2], ARGV[3])
  return existed
end

-- The other two are given the replica's position, and first ask whether it holds what Redis has
-- lost. The epoch lasts through a restore, so a replica that slept through one has nothing to add.
local own_epoch, own_revision, own_token = ARGV[2], tonumber(ARGV[3]), ARGV[4]
local has_copy = own_epoch ~= ''
local replaces = has_copy
  and (not format or restored and epoch == own_epoch and own_revision > tonumber(revision))
local merges = has_copy and format and tonumber(epoch) > tonumber(own_epoch)

-- restore POSITION TOKEN [NAME TEXT]..: 1 if that was still needed.
if operation == 'restore' then
  if replaces then
    redis.call('DEL', hash)
    redis.call('HSET', hash, 'restored', 1)
    record(own_epoch, own_revision, own_token)
  elseif merges then
    redis.call('HDEL', hash, 'restored')
    record(own_epoch, own_revision + revision, ARGV[5])
  else
    return 0
  end
  for i = 6, #ARGV, 2 do
    redis.call('HSETNX', hash, ENTRY .. ARGV[i], ARGV[i + 1])
  end
  return 1
end

-- read POSITION: the kind of answer, Redis's position, and pairs of a name and its text or nil.
local changes = {}
if replaces or merges or not format then
  return {has_copy and 'lost' or 'empty', '', '0', '', changes}
elseif head == own_token then
  return {'changes', epoch, revision, head, changes}
end
local since = redis.call('XRANGE', log, ARGV[3] .. '-0', '+')
if since[1] and since[1][2][2] == own_token and since[#since][2][2] == head then
  local seen = {}
  for i = 2, #since do
    local name = since[i][2][4]
    if not seen[name] then
      seen[name] = true
      changes[#changes + 1] = {name, redis.call('HGET', hash, ENTRY .. name)}
    end
  end
  return {'changes', epoch, revision, head, changes}
end
local fields = redis.call('HGETALL', hash)
for i = 1, #fields, 2 do
  if fields[i]:sub(1, #ENTRY) == ENTRY then
    changes[#changes + 1] = {fields[i]:sub(#ENTRY + 1), fields[i + 1]}
  end
end
return {'snapshot', epoch, revision, head, changes}
