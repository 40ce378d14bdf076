package document

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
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

// StreamText returns a reader that converts text of any common encoding to UTF-8. It is for files
// that are too long to hold in memory. Unlike [ReadText], it leaves no-break spaces as they are.
func StreamText(file io.Reader) (io.Reader, error) {
	in := bufio.NewReaderSize(file, 1<<16)
	head, err := in.Peek(in.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if err := checkIsText(head); err != nil {
		return nil, err
	}
	// The sample must end with a whole character, or valid UTF-8 would not be recognised.
	end := bytes.LastIndexAny(head, "\r\n ")
	if end >= 4 && len(head) == in.Size() {
		head = head[:end]
	}
	text := bufio.NewReader(detectEncoding(head).NewDecoder().Reader(in))
	start, _ := text.Peek(len(byteOrderMark)) // The caller's first read meets any error again.
	if string(start) == byteOrderMark {
		_, _ = text.Discard(len(byteOrderMark))
	}
	return text, nil
}

// checkIsText recognises the kinds of binary file that people give by mistake, and says what to do instead.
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

// CheckComment takes the text after a #, and returns an error if it is not a comment but a spreadsheet's
// error value, such as #N/A or #DIV/0!. Skipping that as a comment would silently leave out a row.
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
	text, err := detectEncoding(data).NewDecoder().Bytes(data)
	if err != nil {
		return nil, fmt.Errorf("is not text: %w", err)
	}
	text = bytes.TrimPrefix(text, []byte(byteOrderMark))
	// Text pasted from a web page may have no-break spaces where plain ones are meant.
	return bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" ")), nil
}

// detectEncoding assumes that the text starts with a byte-order mark or with an ASCII character.
func detectEncoding(data []byte) encoding.Encoding {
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
		// Outside comments, the only character beyond ASCII that matters is the micro sign.
		// All the Western code pages encode it alike.
		return charmap.Windows1252
	}
}
