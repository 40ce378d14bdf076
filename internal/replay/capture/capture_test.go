package capture

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/internal/testing/frames"
)

// No file may crash the reader, or make it give packets out of order.
func FuzzReader(f *testing.F) {
	var classic, next bytes.Buffer
	frame := frames.Spec{}.Bytes()
	info := gopacket.CaptureInfo{Timestamp: time.Unix(1e9, 0), CaptureLength: len(frame), Length: len(frame)}
	w := pcapgo.NewWriter(&classic)
	ng, err := pcapgo.NewNgWriter(&next, layers.LinkTypeLinuxSLL)
	pcapErr := errors.Join(w.WriteFileHeader(100, layers.LinkTypeRaw), w.WritePacket(info, frame))
	pcapngErr := errors.Join(err, ng.WritePacket(info, frame), ng.Flush())
	if err := errors.Join(pcapErr, pcapngErr); err != nil {
		f.Fatal(err)
	}
	f.Add(classic.Bytes())
	f.Add(next.Bytes())
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := NewReader(bytes.NewReader(file))
		for last := (Record{}); err == nil; {
			var record Record
			record, err = r.Next()
			if err != nil {
				break
			}
			head, length := r.Link.Frame(nil, record)
			r.Link.Update(record, head)
			if record.Time.Before(last.Time) || length < 0 {
				t.Fatalf("%+v after %+v", record, last)
			}
			last = record
		}
	})
}
