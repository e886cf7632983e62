package outside

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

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
