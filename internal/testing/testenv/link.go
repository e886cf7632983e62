package testenv

import (
	"net"
	"sync/atomic"
	"time"
)

// A Link is a TCP proxy to a service, which a test can slow down or cut.
type Link struct {
	Addr  string
	delay atomic.Int64
	cut   atomic.Bool
}

// NewLink listens for connections to pass on to an address.
func NewLink(t T, to string) *Link {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	l := &Link{Addr: listener.Addr().String()}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			go l.carry(near, far)
			go l.carry(far, near)
		}
	}()
	return l
}

// Slow delays all that passes, in each direction.
func (l *Link) Slow(delay time.Duration) { l.delay.Store(int64(delay)) }

// Cut stops the traffic without telling either end, or lets it flow again. What was sent meanwhile arrives late.
func (l *Link) Cut(cut bool) { l.cut.Store(cut) }

func (l *Link) carry(from, to net.Conn) {
	defer to.Close()
	for data := make([]byte, 64<<10); ; {
		n, err := from.Read(data)
		for time.Sleep(time.Duration(l.delay.Load())); l.cut.Load(); {
			time.Sleep(5 * time.Millisecond)
		}
		if _, failed := to.Write(data[:n]); err != nil || failed != nil {
			return
		}
	}
}
