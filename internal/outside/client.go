package outside

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/go-json-experiment/json"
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

// A permission has either a network or a host name.
type permission struct {
	network netip.Prefix
	host    string
	port    uint16 // 0 for any
}

type allowList []permission

var hostName = regexp.MustCompile(`^([a-z0-9_-]+\.)*[a-z][a-z0-9-]*$`)

func parsePermission(text string) (p permission, _ error) {
	bad := fmt.Errorf("%q is not an address to allow; write 10.1.2.3:8443, 10.1.0.0/16:*, [fd00::/8]:443 or trust.example.com:443", text)
	host, port, err := net.SplitHostPort(strings.TrimSpace(text))
	if err != nil {
		return p, bad
	}
	if port != "*" {
		number, err := strconv.ParseUint(port, 10, 16)
		p.port = uint16(number)
		if err != nil || number == 0 {
			return p, bad
		}
	}
	if ip, err := netip.ParseAddr(host); err == nil && ip.Zone() == "" {
		p.network = netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen())
	} else if p.network, err = netip.ParsePrefix(host); err != nil {
		p.host = foldHost(host)
	}
	switch {
	case p.host == "localhost":
		return p, fmt.Errorf("%q would allow nothing, since a name covers only public addresses; write 127.0.0.1:%s", text, port)
	case !p.network.IsValid() && !hostName.MatchString(p.host), p.network.Addr().Is4In6():
		return p, bad
	case p.network != p.network.Masked():
		return p, fmt.Errorf("%q is neither one address nor a network; write %s or %s", text, p.network.Addr(), p.network.Masked())
	}
	return p, nil
}

func foldHost(host string) string { return strings.TrimSuffix(strings.ToLower(host), ".") }

// allows takes a URL's host and an address to which it has resolved. A name covers only public addresses, since
// whoever keeps its DNS records could otherwise point it into the operator's network.
func (l allowList) allows(host string, to netip.AddrPort) bool {
	ip := to.Addr().Unmap()
	return !ip.IsUnspecified() && slices.ContainsFunc(l, func(p permission) bool {
		return (p.port == 0 || p.port == to.Port()) && (p.network.Contains(ip) || p.host != "" && p.host == foldHost(host) && isPublic(ip))
	})
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	// special are the ranges that netip takes for global, though they are internal or stand for other addresses.
	special = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("192.0.0.0/24"),
		netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("240.0.0.0/4"),
		netip.MustParsePrefix("2001::/32"), netip.MustParsePrefix("2002::/16"),
	}
)

func isPublic(ip netip.Addr) bool {
	return ip.IsGlobalUnicast() && !ip.IsPrivate() && (ip.Is4() || globalIPv6.Contains(ip)) &&
		!slices.ContainsFunc(special, func(network netip.Prefix) bool { return network.Contains(ip) })
}

const maxAnswer = 1 << 20 // bytes, after decompression

// An unreachableError says that no whole answer came.
type unreachableError struct {
	message string
	// detail may name addresses, so it is for the log and for whoever registers the service.
	detail            string
	timedOut, refused bool // refused by the operator's list
}

func (e *unreachableError) Error() string { return e.message + e.detail }

func unreachable(to *Endpoint, err error) error {
	const message = "the service cannot be reached"
	_, ofNetwork := errors.AsType[*net.OpError](err)
	_, ofCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	switch detail := ": " + to.quotable(err.Error()); {
	case errors.Is(err, errNotAllowed):
		return &unreachableError{message: message + ": " + errNotAllowed.Error(), refused: true}
	case ofNetwork || ofCertificate:
		return &unreachableError{message: message, detail: detail}
	default:
		return &unreachableError{message: message + detail}
	}
}

// exchange posts the body, or gets the path if there is none, and returns the body of a 200.
func (o Options) exchange(ctx context.Context, to *Endpoint, path string, body []byte, timeout time.Duration) ([]byte, error) {
	if o.client == nil {
		return nil, &unreachableError{message: errNotAllowed.Error(), refused: true}
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	status, answer, err := o.send(ctx, to, path, body)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	switch {
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return nil, &unreachableError{message: fmt.Sprintf("the service gave no answer within %s", timeout), timedOut: true}
	case err != nil:
		return nil, unreachable(to, err)
	case status != http.StatusOK:
		var said struct {
			Error string `json:"error"`
		}
		if json.Unmarshal(answer, &said) == nil && said.Error != "" {
			return nil, fmt.Errorf("the service answered with status %d: %q", status, to.quotable(said.Error))
		}
		return nil, fmt.Errorf("the service answered with status %d", status)
	case len(answer) > maxAnswer:
		return nil, fmt.Errorf("the service's answer is over the limit of %d MiB", maxAnswer>>20)
	}
	return answer, nil
}

func (o Options) send(ctx context.Context, to *Endpoint, path string, body []byte) (status int, answer []byte, _ error) {
	method, address := http.MethodGet, to.URL
	if body != nil {
		method, address = http.MethodPost, strings.TrimSuffix(to.URL, "/")+"/"+path
	}
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Accept", "application/json")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
		request.Header["Idempotency-Key"] = nil // not sent; it lets net/http retry on a connection that has just been closed
	}
	if to.Token != "" {
		request.Header.Set("Authorization", "Bearer "+to.Token)
	}
	response, err := o.client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	return response.StatusCode, answer, err
}

// quotable makes what a service has said fit for a message: short, and without the token, which it may have echoed.
func (e *Endpoint) quotable(text string) string {
	if e.Token != "" {
		text = strings.ReplaceAll(text, e.Token, "[token]")
	}
	return fmt.Sprintf("%.300s", strings.ToValidUTF8(text, "?"))
}
