package fast

// Changes remembers which slots of a table have changed. With it, a [Tournament] that is seldom asked for its
// winner need not be updated for every packet.
type Changes struct {
	slots  []int32
	listed []bool // for each slot, whether it is in slots
}

// NewChanges returns an empty record for a table with the given number of slots.
func NewChanges(slots int) Changes {
	return Changes{slots: make([]int32, 0, slots), listed: make([]bool, slots)}
}

// Add records that a slot has changed.
func (c *Changes) Add(slot int) {
	if !c.listed[slot] {
		c.listed[slot] = true
		c.slots = append(c.slots, int32(slot))
	}
}

// Take returns each changed slot once, and forgets them. The result is valid until the next Add.
func (c *Changes) Take() []int32 {
	taken := c.slots
	for _, slot := range taken {
		c.listed[slot] = false
	}
	c.slots = c.slots[:0]
	return taken
}
