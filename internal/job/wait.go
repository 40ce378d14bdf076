package job

import (
	"context"
	"time"
)

// Wait sleeps for d. If ctx ends first, Wait returns early with its error.
func Wait(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
