package xsk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// fence waits for a card to let go of its frames. The kernel takes them from the card only some time after the
// socket has closed, and refuses the queue to any other socket until then. The fence is such a socket. It is
// made beforehand, as a socket belongs to the network namespace that it was made in.
type fence struct {
	socket *Socket
	config Config
}

func (s *Socket) prepareFence(config Config) error {
	if !config.ZeroCopy {
		return nil
	}
	fd, err := newFD()
	if err != nil {
		return err
	}
	// It is never lent a frame, so it may share its page with anyone.
	f := &fence{&Socket{FD: fd, txFD: none}, Config{
		Interface: config.Interface, Queue: config.Queue, FillSize: 1, RxSize: 1,
		Memory: config.Memory[:os.Getpagesize()], FrameSize: config.FrameSize,
	}}
	if err := errors.Join(f.socket.register(f.config), f.socket.mapRings(f.config)); err != nil {
		return errors.Join(err, f.socket.Close())
	}
	s.fence = f
	return nil
}

func (f *fence) wait() error {
	err := f.socket.bind(f.config)
	if !errors.Is(err, unix.EBUSY) {
		err = nil // the queue is free, or gone
	}
	return errors.Join(err, f.socket.Close())
}
