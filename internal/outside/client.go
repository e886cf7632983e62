package outside

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"
)

const maxRedirects = 3

var errNotAllowed = errors.New("the operator does not allow this address; see --outside-allow")

// Options are the operator's. The zero value allows no address. Engines with the same options share their connections.
type Options struct{ client *http.Client }

// Allow returns options under which calls may go to these addresses, and to no others.
func Allow(addresses []string) (Options, error) {
	var list allowList
	for _, address := range addresses {
		p, err := parsePermission(address)
		if err != nil {
			return Options{}, err
		}
		list = append(list, p)
	}
	if list == nil {
		return Options{}, nil
	}
	// The transport has no proxy, which would make the connection in place of the dialer.
	return Options{&http.Client{CheckRedirect: checkRedirect, Transport: &http.Transport{
		DialContext: list.dial, ForceAttemptHTTP2: true, TLSHandshakeTimeout: connectTimeout,
		MaxIdleConns: 256, MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 64 << 10,
		HTTP2: &http.HTTP2Config{SendPingTimeout: connectTimeout, PingTimeout: connectTimeout},
	}}}, nil
}

// connectTimeout ends a dial that has outlived its call.
const connectTimeout = 5 * time.Second

// dial checks each address after its name is resolved and before it is connected to, so the two cannot differ.
func (l allowList) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: connectTimeout, Control: func(_, resolved string, _ syscall.RawConn) error {
		if to, err := netip.ParseAddrPort(resolved); err != nil || !l.allows(host, to) {
			return errNotAllowed
		}
		return nil
	}}
	return dialer.DialContext(ctx, network, address)
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	switch first := via[0]; {
	case len(via) > maxRedirects:
		return fmt.Errorf("it redirects more than %d times", maxRedirects)
	case next.Method != first.Method:
		return fmt.Errorf("it redirects with status %d, which drops the arguments; 307 and 308 keep them", next.Response.StatusCode)
	case via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("it redirects from https to http")
	}
	// net/http would pass the token on to another port, and to a subdomain.
	if slices.ContainsFunc(via, func(r *http.Request) bool { return r.URL.Scheme != next.URL.Scheme || r.URL.Host != next.URL.Host }) {
		next.Header.Del("Authorization")
	}
	next.Header.Del("Referer")
	return nil
}
