package plan

import "fmt"

// budget counts the bytes that an experiment takes, roughly. Sweeps, groups and
// variables multiply each other, so a short file can ask for any amount.
type budget struct{ spent int }

const (
	maxSpent = 256 << 20

	// What each part is charged. A value is not kept, but reading it takes time.
	valueCost    = 16
	trafficCost  = 384
	portCost     = 1024 // for a change to one, too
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
