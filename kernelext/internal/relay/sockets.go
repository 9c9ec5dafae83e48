package relay

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/go-zeromq/zmq4"

	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

// A side is the sockets that face the clients, or those that face GoNB.
type side struct {
	key      wire.Key
	sockets  [channels]zmq4.Socket
	received chan delivery
	log      *log.Logger
}

// A delivery is a message and the channel that it came by.
type delivery struct {
	channel channel
	message *wire.Message
}

func ports(c *wire.Connection) [channels]int {
	return [channels]int{shell: c.Shell, control: c.Control, stdin: c.Stdin, iopub: c.IOPub}
}

// listen binds the ports of a kernel. The sockets last as long as ctx.
func listen(ctx context.Context, c *wire.Connection, logger *log.Logger) (*side, error) {
	s := &side{key: wire.Key(c.Key), received: make(chan delivery), log: logger}
	for ch, port := range ports(c) {
		open := zmq4.NewRouter
		if channel(ch) == iopub {
			open = zmq4.NewPub
		}
		s.sockets[ch] = closeWith(ctx, open(ctx, zmq4.WithLogger(logger)))
		if err := s.sockets[ch].Listen(c.Address(port)); err != nil {
			return nil, err
		}
		if channel(ch) != iopub {
			go s.receive(ctx, channel(ch))
		}
	}
	heart := closeWith(ctx, zmq4.NewRouter(ctx, zmq4.WithLogger(logger)))
	if err := heart.Listen(c.Address(c.Heartbeat)); err != nil {
		return nil, err
	}
	go func() {
		for ping, err := heart.Recv(); err == nil; ping, err = heart.Recv() {
			_ = heart.Send(ping)
		}
	}()
	return s, nil
}

// dial connects to a kernel, and waits for it to listen until ctx is done.
func dial(ctx context.Context, c *wire.Connection, logger *log.Logger) (*side, error) {
	s := &side{key: wire.Key(c.Key), received: make(chan delivery), log: logger}
	// A kernel asks for input by the identity that it knows from the shell.
	options := []zmq4.Option{
		zmq4.WithID(zmq4.SocketIdentity(identity)), zmq4.WithLogger(logger),
		zmq4.WithDialerRetry(10 * time.Millisecond), zmq4.WithDialerMaxRetries(-1),
	}
	for ch, port := range ports(c) {
		open := zmq4.NewDealer
		if channel(ch) == iopub {
			open = zmq4.NewSub
		}
		s.sockets[ch] = closeWith(ctx, open(ctx, options...))
		if err := s.sockets[ch].Dial(c.Address(port)); err != nil {
			return nil, err
		}
		go s.receive(ctx, channel(ch))
	}
	if err := s.sockets[iopub].SetOption(zmq4.OptionSubscribe, ""); err != nil {
		return nil, fmt.Errorf("subscribing to the kernel's outputs: %w", err)
	}
	return s, nil
}

// identity is the relay's name on GoNB's sockets.
const identity = "kflow"

func closeWith(ctx context.Context, socket zmq4.Socket) zmq4.Socket {
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	return socket
}

// receive delivers the channel's messages, but none with a wrong signature.
func (s *side) receive(ctx context.Context, c channel) {
	for {
		frames, err := s.sockets[c].Recv()
		if err != nil || ctx.Err() != nil {
			return
		}
		m, err := s.key.Decode(frames.Frames)
		if err != nil {
			s.log.Printf("dropped a message: %v", err)
			continue
		}
		select {
		case s.received <- delivery{c, m}:
		case <-ctx.Done():
			return
		}
	}
}

// send logs a failure and goes on: one client's leaving must not stop the kernel.
func (s *side) send(c channel, m *wire.Message) {
	if err := s.sockets[c].SendMulti(zmq4.NewMsgFrom(s.key.Encode(m)...)); err != nil {
		s.log.Printf("could not send a %s: %v", m.Type(), err)
	}
}
