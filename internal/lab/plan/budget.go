package plan

import "fmt"

// budget is a rough count of the bytes that an experiment takes. Sweeps, groups and
// variables multiply each other, so a short file could otherwise ask for any amount.
type budget struct{ spent int }

const maxSpent = 256 << 20

// These are the bytes that each part is charged.
const (
	valueCost    = 16 // A value is not kept, but reading it takes time.
	trafficCost  = 384
	portCost     = 1024 // A change to a port costs the same.
	workloadCost = 1024
	checkCost    = 16 << 10
)

var errTooLarge = fmt.Errorf(
	"the experiment would take more than the limit of %d MiB to hold: give it fewer cases, or split the file",
	maxSpent>>20)

func (b *budget) spend(bytes int) error {
	b.spent += bytes
	if b.spent > maxSpent {
		return errTooLarge
	}
	return nil
}
