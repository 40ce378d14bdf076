package transport_test

import (
	"context"
	"log"
	"net/netip"
	"strings"
	"time"

	"github.com/weir-switch/weir/transport"
)

// This program sends a message to `weir receive` on 10.0.0.2, over a link of 100 Mbit/s with 2.2 ms of RTT.
func ExampleConn_Send() {
	host, err := transport.NewHost()
	if err != nil {
		log.Fatal(err)
	}
	defer host.Close()
	conn, err := host.Dial(netip.MustParseAddrPort("10.0.0.2:7374"))
	if err != nil {
		log.Print(err)
		return
	}
	message := strings.NewReader("hello")
	_, err = conn.Send(context.Background(), transport.Flow{
		Protocol: transport.PFabric,
		Data:     message,
		Size:     message.Size(),
		Rate:     100e6,
		RTT:      2200 * time.Microsecond,
	})
	if err != nil {
		log.Print(err)
	}
}
