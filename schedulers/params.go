package schedulers

import (
	"fmt"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
)

// paramErrorf returns an error in the named parameter.
func paramErrorf(name, format string, args ...any) error {
	return &queues.ParamError{Param: name, Err: fmt.Errorf(format, args...)}
}

// parseCountPair reads two whole numbers with a separator between them, such as 34:0.
func parseCountPair(text, separator string) (first, second int64, ok bool) {
	before, after, _ := strings.Cut(text, separator)
	first, firstErr := notation.ParseCount(before)
	second, secondErr := notation.ParseCount(after)
	return first, second, firstErr == nil && secondErr == nil
}
