-- Wireshark's dissector for weir's rate header, and for the message that weir's
-- transports put after it. docs/reference/rate-header.md defines their formats.

local MAGIC = "\137weir\26"
local SHORT_HEADER = 12 -- bytes in a header without a request
local LONG_HEADER = 72 -- bytes in a header with a request or a release
local MESSAGE = 32 -- bytes in a message, without its payload
local MAX_HOPS = 8
local MIN_SEGMENT = 512
local NO_REQUEST, REQUEST = 0, 1
local FIRST_ANSWER = 4 -- The receiver sends this type of message and all later ones.
local KINDS = { [0] = "No request", "Request", "Release" }
local TYPES = { "Data", "Probe", "Close", "Ack", "Verified", "Corrupt", "Refused" }

local weir = Proto("weir", "weir rate header")

---An echoed request has its own fields, so that a filter can tell it from the header of the answer that carries it.
---@param prefix string
---@return table<string, ProtoField>
local function header_fields(prefix)
  return {
    version = ProtoField.uint8(prefix .. "version", "Version"),
    kind = ProtoField.uint8(prefix .. "kind", "Kind", base.DEC, KINDS),
    priority = ProtoField.uint32(prefix .. "priority", "Priority"),
    hops = ProtoField.uint8(prefix .. "hops", "Hops"),
    desired = ProtoField.uint32(prefix .. "desired", "Desired rate (kbit/s)"),
    previous = ProtoField.uint32(prefix .. "previous", "Previous desired rate (kbit/s)"),
    rate = ProtoField.uint32(prefix .. "rate", "Rate (kbit/s)"),
    lease = ProtoField.uint16(prefix .. "lease", "Lease"),
    granted = ProtoField.uint32(prefix .. "granted", "Least new grant (kbit/s)"),
  }
end

local header = header_fields("weir.")
local echo = header_fields("weir.echo.")
local message = {
  type = ProtoField.uint8("weir.type", "Type", base.DEC, TYPES),
  segment = ProtoField.uint16("weir.segment", "Segment length"),
  flow = ProtoField.uint32("weir.flow", "Flow"),
  size = ProtoField.uint64("weir.size", "Flow size"),
  arrived = ProtoField.uint64("weir.arrived", "Arrived, counting back from the index", base.HEX),
  index = ProtoField.uint32("weir.index", "Segment index"),
  next = ProtoField.uint32("weir.next", "First missing segment"),
  sent = ProtoField.uint64("weir.sent", "Sender's clock"),
  payload = ProtoField.bytes("weir.payload", "Payload"),
  echo = ProtoField.none("weir.echo", "Echoed request"),
}

local fields = {}
for _, group in ipairs({ header, echo, message }) do
  for _, field in pairs(group) do
    fields[#fields + 1] = field
  end
end
weir.fields = fields

local malformed = ProtoExpert.new("weir.malformed", "Malformed rate header",
  expert.group.MALFORMED, expert.severity.ERROR)
local cut = ProtoExpert.new("weir.cut", "The capture ends within the rate header",
  expert.group.UNDECODED, expert.severity.NOTE)
weir.experts = { malformed, cut }

---@param tvb Tvb
---@return boolean
local function has_magic(tvb)
  return tvb:len() >= #MAGIC and tvb:raw(0, #MAGIC) == MAGIC
end

---@param tvb Tvb starts with the magic
---@return integer length as far as the captured bytes tell
local function header_length(tvb)
  if tvb:len() > 7 and tvb(7, 1):uint() ~= NO_REQUEST then
    return LONG_HEADER
  end
  return SHORT_HEADER
end

---Validates a header by the switch's rules. A header that only the capture cut short is not malformed.
---@param tvb Tvb starts with the magic
---@param size integer the length on the wire, which a Tvb that is part of another does not report
---@return ProtoExpert? problem
---@return string? reason
local function check(tvb, size)
  local length = header_length(tvb)
  if tvb:len() > 6 and tvb(6, 1):uint() ~= 1 then
    return malformed, "Malformed: unknown version " .. tvb(6, 1):uint()
  elseif tvb:len() > 7 and not KINDS[tvb(7, 1):uint()] then
    return malformed, "Malformed: unknown kind " .. tvb(7, 1):uint()
  elseif size < length then
    return malformed, ("Malformed: only %d of %d bytes"):format(size, length)
  elseif tvb:len() < length then
    return cut, ("Only %d of %d bytes were captured"):format(tvb:len(), length)
  elseif length == LONG_HEADER and tvb(12, 1):uint() > MAX_HOPS then
    return malformed, ("Malformed: %d hops"):format(tvb(12, 1):uint())
  elseif length == LONG_HEADER and tvb(13, 3):uint() ~= 0 then
    return malformed, "Malformed: a reserved byte is not zero"
  end
end

---@param tvb Tvb starts with a valid request or release
---@param tree TreeItem
---@param f table<string, ProtoField>
---@return integer? least the smallest of the new grants
local function add_grants(tvb, tree, f)
  local hops = tvb(12, 1):uint()
  local least
  for hop = 0, MAX_HOPS - 1 do
    local offset = 24 + 6 * hop
    local rate = tvb(offset, 4)
    local lease = tvb(offset + 4, 2)
    local text = "none"
    if lease:uint() ~= 0 then
      text = ("%.0f kbit/s, %s"):format(rate:uint(), hop < hops and "new" or "given back")
    end
    local grant = tree:add(tvb(offset, 6), ("Grant %d: %s"):format(hop, text))
    grant:add(f.rate, rate)
    grant:add(f.lease, lease)
    if hop < hops then
      least = math.min(least or math.huge, rate:uint())
    end
  end
  return least
end

---@param tvb Tvb starts with the magic
---@param size integer the length on the wire
---@param tree TreeItem
---@param f table<string, ProtoField>
---@return string summary
---@return boolean valid
local function add_header(tvb, size, tree, f)
  local problem, reason = check(tvb, size)
  if problem then
    tree:add_proto_expert_info(problem, reason)
    return reason, false
  end
  tree:add(f.version, tvb(6, 1))
  tree:add(f.kind, tvb(7, 1))
  tree:add(f.priority, tvb(8, 4))
  local kind = tvb(7, 1):uint()
  -- %.0f stands in for %d, which cannot print 32 bits in every build's Lua.
  local summary = ("priority=%.0f"):format(tvb(8, 4):uint())
  if kind == NO_REQUEST then
    return summary, true
  end
  tree:add(f.hops, tvb(12, 1))
  tree:add(f.desired, tvb(16, 4))
  tree:add(f.previous, tvb(20, 4))
  summary = ("%s %s desired=%.0f hops=%d"):format(summary, KINDS[kind], tvb(16, 4):uint(), tvb(12, 1):uint())
  local least = add_grants(tvb, tree, f)
  if least and kind == REQUEST then
    tree:add(f.granted, tvb(24, 6 * tvb(12, 1):uint()), least):set_generated()
    summary = ("%s granted=%.0f"):format(summary, least)
  end
  return summary, true
end

---Guesses whether a message of weir's transports follows. Other programs may put anything after the header.
---@param tvb Tvb what follows the header
---@return boolean
local function is_message(tvb)
  return tvb:len() >= MESSAGE and TYPES[tvb(0, 1):uint()] ~= nil
    and tvb(1, 1):uint() == 0 and tvb(2, 2):uint() >= MIN_SEGMENT
end

---@param tvb Tvb starts with a message
---@param size integer the length on the wire
---@param parent TreeItem
---@return string summary
local function add_message(tvb, size, parent)
  local message_type = tvb(0, 1):uint()
  local name = TYPES[message_type]
  local answer = message_type >= FIRST_ANSWER
  local tree = parent:add(tvb(), "Message: " .. name)
  tree:add(message.type, tvb(0, 1))
  tree:add(message.segment, tvb(2, 2))
  tree:add(message.flow, tvb(4, 4))
  tree:add(answer and message.arrived or message.size, tvb(8, 8))
  tree:add(message.index, tvb(16, 4))
  tree:add(message.next, tvb(20, 4))
  tree:add(message.sent, tvb(24, 8))
  local summary = ("%s flow=%.0f index=%.0f next=%.0f"):format(
    name, tvb(4, 4):uint(), tvb(16, 4):uint(), tvb(20, 4):uint())
  if tvb:len() == MESSAGE then
    return summary
  end
  local payload = tvb(MESSAGE)
  if answer and has_magic(payload:tvb()) then
    local request = add_header(payload:tvb(), size - MESSAGE, tree:add(message.echo, payload), echo)
    return ("%s [echo: %s]"):format(summary, request)
  end
  tree:add(message.payload, payload)
  return ("%s len=%d"):format(summary, size - MESSAGE)
end

---@param tvb Tvb a UDP payload
---@param pinfo Pinfo
---@param root TreeItem
---@return boolean ours
local function dissect(tvb, pinfo, root)
  if not has_magic(tvb) then
    return false
  end
  local tree = root:add(weir, tvb())
  local summary, valid = add_header(tvb, tvb:reported_len(), tree, header)
  local length = header_length(tvb)
  if valid and tvb:len() > length then
    local rest = tvb(length):tvb()
    if is_message(rest) then
      summary = add_message(rest, tvb:reported_len() - length, tree) .. " " .. summary
    else
      Dissector.get("data"):call(rest, pinfo, root)
    end
  end
  pinfo.cols.protocol = "weir"
  pinfo.cols.info = ("%d → %d %s"):format(pinfo.src_port, pinfo.dst_port, summary)
  return true
end

weir:register_heuristic("udp", dissect)
