package testenv

import (
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// A Link is a TCP proxy to a service, which a test can slow down or cut.
type Link struct {
	Addr  string
	delay atomic.Int64
	cut   atomic.Bool
	// left is how many more bytes may go to the service before the link is cut, if it is positive.
	left atomic.Int64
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
			go l.carry(near, far, &l.left)
			go l.carry(far, near, new(atomic.Int64))
		}
	}()
	return l
}

// Slow delays all that passes, in each direction.
func (l *Link) Slow(delay time.Duration) { l.delay.Store(int64(delay)) }

// Cut stops the traffic without telling either end, or lets it flow again. What was sent meanwhile arrives late.
func (l *Link) Cut(cut bool) { l.cut.Store(cut) }

// CutAfter cuts the link once about so many more bytes have gone to the service.
func (l *Link) CutAfter(bytes int64) { l.left.Store(bytes) }

// LinkTo returns a link to the server of a URL from [Database], and the URL through it.
func LinkTo(t T, database string) (*Link, string) {
	t.Helper()
	parsed, err := url.Parse(database)
	Must(t, err)
	link := NewLink(t, parsed.Host)
	t.Cleanup(func() { link.Cut(false) })
	return link, strings.Replace(database, parsed.Host, link.Addr, 1)
}

func (l *Link) carry(from, to net.Conn, left *atomic.Int64) {
	defer to.Close()
	for data := make([]byte, 64<<10); ; {
		n, err := from.Read(data)
		if left.Load() > 0 && left.Add(int64(-n)) <= 0 {
			l.Cut(true)
		}
		for time.Sleep(time.Duration(l.delay.Load())); l.cut.Load(); {
			time.Sleep(5 * time.Millisecond)
		}
		if _, failed := to.Write(data[:n]); err != nil || failed != nil {
			return
		}
	}
}
