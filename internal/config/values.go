package control

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/text/notation"
)

func oneOf[T ~string](choices ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		var names []string
		for _, choice := range choices {
			if string(choice) == notation.NormalizeName(text) {
				return choice, nil
			}
			names = append(names, string(choice))
		}
		return "", notation.UnknownName("value", text, names)
	}
}

func parseCore(text string) (int, error) {
	if notation.NormalizeName(text) == "any" {
		return anyCore, nil
	}
	return notation.Whole[int](0, 1023)(text)
}

// parseName accepts what Linux does as the name of an interface, if it prints.
func parseName(text string) (string, error) {
	text = strings.TrimSpace(text)
	forbidden := func(r rune) bool { return r == '/' || r == ':' || unicode.IsSpace(r) || !unicode.IsPrint(r) }
	if text == "" || text == "." || text == ".." || len(text) >= unix.IFNAMSIZ ||
		!utf8.ValidString(text) || strings.ContainsFunc(text, forbidden) {
		return "", fmt.Errorf("%.40q cannot name an interface: that takes 1 to 15 bytes, without spaces, slashes or colons", text)
	}
	return text, nil
}

func parseListen(text string) (string, error) {
	_, _, err := splitAddress(text)
	return text, err
}

// splitAddress turns HOST:PORT or unix:PATH into the arguments of net.Listen.
func splitAddress(text string) (network, address string, err error) {
	if path, ok := strings.CutPrefix(text, "unix:"); ok {
		if path == "" {
			return "", "", errors.New("needs a path after unix:, such as unix:/run/weir.sock")
		}
		return "unix", path, nil
	}
	_, port, splitErr := net.SplitHostPort(text)
	if _, portErr := strconv.ParseUint(port, 10, 16); cmp.Or(splitErr, portErr) != nil {
		return "", "", fmt.Errorf("%.40q is not an address: write it like %s or unix:/run/weir.sock", text, DefaultListen)
	}
	return "tcp", text, nil
}
