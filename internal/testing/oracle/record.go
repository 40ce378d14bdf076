package oracle

import (
	"encoding/json"
	"regexp"
	"strconv"
)

// Record is what was measured on Linux.
type Record struct {
	Kernel string `json:"kernel"`
	TC     string `json:"tc"`
	// WireRate is what [Wire] was measured to send, in bit/s. It is a little
	// slower than [Rate], as the kernel takes a moment to wake for each packet.
	WireRate int `json:"wire_rate"`
	// Traffic has the digest of each kind of traffic, and Cases the summary of each case. Both are keyed by name.
	Traffic map[string]string  `json:"traffic"`
	Cases   map[string]Summary `json:"cases"`
}

var (
	listItem = regexp.MustCompile(`\n\s+(-?\d|\])`)
	fraction = regexp.MustCompile(`\d+\.\d{5,}`)
)

// Text is the record as JSON, with a line for each measure and its values to four decimals.
func (r Record) Text() ([]byte, error) {
	text, err := json.MarshalIndent(r, "", " ")
	text = listItem.ReplaceAll(text, []byte("$1"))
	text = fraction.ReplaceAllFunc(text, func(digits []byte) []byte {
		value, _ := strconv.ParseFloat(string(digits), 64) // the pattern admits only numbers
		return strconv.AppendFloat(nil, value, 'f', 4, 64)
	})
	return append(text, '\n'), err
}
