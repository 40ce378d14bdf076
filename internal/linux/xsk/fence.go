package xsk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// fence waits until a card has stopped using the frames of a zero-copy socket that has closed.
//
// The kernel takes the frames from the card only some time after the close, and until then it lets no other socket
// bind to the queue. So a fence is a second socket, which tries to bind until the kernel lets it. It is made together
// with the first, because a socket belongs to the network namespace that it was made in.
type fence struct {
	socket *Socket
	config Config
}

// prepareFence gives a zero-copy socket its fence.
func (s *Socket) prepareFence(config Config) error {
	if !config.ZeroCopy {
		return nil
	}
	fd, err := newFD()
	if err != nil {
		return err
	}
	f := &fence{socket: &Socket{FD: fd, txFD: noFD}}
	f.config = Config{
		Interface: config.Interface,
		Queue:     config.Queue,
		FillSize:  1,
		RxSize:    1,
		// The fence is never lent a frame, so it can register a page that is in use.
		Memory:    config.Memory[:os.Getpagesize()],
		FrameSize: config.FrameSize,
	}
	if err := errors.Join(f.socket.register(f.config), f.socket.mapRings(f.config)); err != nil {
		return errors.Join(err, f.socket.Close())
	}
	s.fence = f
	return nil
}

// wait returns once the queue is free, or with an error if it stays busy. It closes the fence.
func (f *fence) wait() error {
	err := f.socket.bind(f.config)
	if !errors.Is(err, unix.EBUSY) {
		err = nil // any other outcome means that the queue is free or gone
	}
	return errors.Join(err, f.socket.Close())
}
