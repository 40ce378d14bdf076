package document

import (
	"fmt"
	"strconv"
)

// Error is an error at a position in a document.
type Error struct {
	Path string // such as ports[1].rate
	Line int
	Err  error
}

func (e *Error) Error() string {
	message := e.Err.Error()
	if e.Path != "" {
		message = e.Path + ": " + message
	}
	if e.Line != 0 {
		message = fmt.Sprintf("line %d: %s", e.Line, message)
	}
	return message
}

func (e *Error) Unwrap() error { return e.Err }

// printable quotes and shortens a key that is empty, long or has special characters, so that messages stay readable.
func printable(key string) string {
	quoted := fmt.Sprintf("%.40q", key)
	if quoted != `"`+key+`"` || key == "" {
		return quoted
	}
	return key
}

// Join extends a path by a key.
func Join(path, key string) string {
	if path == "" {
		return printable(key)
	}
	return path + "." + printable(key)
}

// Index extends a path by a position in a list.
func Index(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }
