package document

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// ReadText reads a text file of any common encoding, up to the size limit.
func ReadText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if err != nil {
		return "", err
	}
	if err := checkIsText(data); err != nil {
		return "", fmt.Errorf("%s %w", path, err)
	}
	if len(data) > MaxBytes {
		return "", fmt.Errorf("%s %w of %d MiB", path, ErrTooLarge, MaxBytes>>20)
	}
	text, err := decodeText(data)
	return string(text), err
}

// StreamText gives text of any common encoding as UTF-8, for a file too long to hold.
// It leaves no-break spaces as they are.
func StreamText(file io.Reader) (io.Reader, error) {
	in := bufio.NewReaderSize(file, 1<<16)
	head, err := in.Peek(in.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if err := checkIsText(head); err != nil {
		return nil, err
	}
	end := bytes.LastIndexAny(head, "\r\n ")
	if end >= 4 && len(head) == in.Size() {
		head = head[:end] // so that it ends with a whole character
	}
	text := bufio.NewReader(detect(head).NewDecoder().Reader(in))
	start, _ := text.Peek(len(byteOrderMark))
	if string(start) == byteOrderMark { // an error comes again
		_, _ = text.Discard(len(byteOrderMark))
	}
	return text, nil
}

// checkIsText names the other kinds of file that are given by mistake.
func checkIsText(head []byte) error {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case starts("\x1f\x8b"):
		return errors.New("is compressed with gzip: unpack it first")
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return errors.New("is a spreadsheet or an archive: save it as plain text or CSV")
	case starts("\x00\x00\x00\x00"):
		return errors.New("is not text: it starts with zero bytes")
	}
	return nil
}

var spreadsheetErrors = []string{"N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"}

// CheckComment objects to what follows a # if that is no comment, but a cell such
// as #N/A or #DIV/0!. Skipping it would leave out a row without a word.
func CheckComment(comment string) error {
	end := strings.IndexAny(comment, ",;\" \t")
	if end >= 0 {
		comment = comment[:end]
	}
	if slices.Contains(spreadsheetErrors, comment) {
		return errors.New("has a spreadsheet's error, #" + comment + ", in place of a number")
	}
	return nil
}

// decodeText returns data as UTF-8, without a byte-order mark.
func decodeText(data []byte) ([]byte, error) {
	text, err := detect(data).NewDecoder().Bytes(data)
	if err != nil {
		return nil, fmt.Errorf("is not text: %w", err)
	}
	// Text pasted from a web page has no-break spaces, which look like the plain ones meant.
	return bytes.ReplaceAll(bytes.TrimPrefix(text, []byte(byteOrderMark)), []byte("\u00a0"), []byte(" ")), nil
}

// detect relies on a document starting with a byte-order mark or with ASCII.
func detect(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	zeroAt := func(i int) bool { return i < len(data) && data[i] == 0 }
	switch {
	case zeroAt(0) && zeroAt(1):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case zeroAt(2) && zeroAt(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\xfe\xff"), zeroAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case starts("\xff\xfe"), zeroAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case utf8.Valid(data), starts(byteOrderMark):
		return unicode.UTF8
	default:
		// Outside comments only the micro sign matters, which the Western code pages share.
		return charmap.Windows1252
	}
}

// printable keeps a user's key from disturbing the message that it is put in.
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
