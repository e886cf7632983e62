package outside

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

// The tests in this file make no connection.

func TestWhatAPermissionCovers(t *testing.T) {
	for _, c := range []struct{ permission, host, allowed, refused string }{
		{"10.1.2.3:8443", "any", "10.1.2.3:8443 [::ffff:10.1.2.3]:8443", "10.1.2.3:8444 10.1.2.4:8443 [::10.1.2.3]:8443"},
		{" 10.1.0.0/16:* ", "any", "10.1.0.0:1 10.1.255.255:65535", "10.2.0.0:1 127.0.0.1:1"},
		{"[::ffff:10.1.2.3]:1", "any", "10.1.2.3:1", "10.1.2.4:1"},
		{"[fd00::/8]:443", "any", "[fd12::1]:443", "[fc00::1]:443 [fd12::1]:80 [fd12::1%eth0]:443"},
		{"0.0.0.0/0:80", "any", "192.0.2.1:80", "0.0.0.0:80 [::1]:80"},
		{"[::/0]:80", "any", "[::1]:80", "[::]:80 [::ffff:127.0.0.1]:80"},
		{"Trust.Example.com:443", "trust.example.COM.", "192.0.2.1:443 [2001:db8::1]:443", "192.0.2.1:80 127.0.0.1:443 10.0.0.1:443 " +
			"172.16.0.1:443 192.168.0.1:443 169.254.1.1:443 100.64.0.1:443 0.0.0.1:443 224.0.0.1:443 [::1]:443 [fd00::1]:443 [fe80::1]:443 " +
			"[::ffff:10.0.0.1]:443 [64:ff9b::a00:1]:443 [2002:a00:1::]:443"},
		{"trust.example.com:443", "sub.trust.example.com", "", "192.0.2.1:443"},
		{"10.1.2.3:443", "", "", "192.0.2.1:443"},
	} {
		p, err := parsePermission(c.permission)
		if err != nil {
			t.Fatal(err)
		}
		for want, addresses := range map[bool]string{true: c.allowed, false: c.refused} {
			for address := range strings.FieldsSeq(addresses) {
				if got := (allowList{p}).allows(c.host, netip.MustParseAddrPort(address)); got != want {
					t.Errorf("%s allows %s at %s: %t", c.permission, c.host, address, got)
				}
			}
		}
	}
}

func TestFaultyPermissions(t *testing.T) {
	for want, texts := range map[string][]string{
		"is not an address to allow": {"", "10.1.2.3", ":80", "*:80", "10.1.2:80", "10.1.2.3:0", "10.1.2.3:65536", "10.0.0.0/33:80",
			"http://a.example:80", "*.example.com:443", "[fe80::1%eth0]:80", "[::ffff:10.0.0.0/104]:80"},
		"write 127.0.0.1:80":           {"localhost:80"},
		"write 10.1.2.3 or 10.0.0.0/8": {"10.1.2.3/8:80"},
	} {
		for _, text := range texts {
			if _, err := Allow([]string{text}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives %v, want %q", text, err, want)
			}
		}
	}
}

func TestWhereARedirectTakesTheToken(t *testing.T) {
	for chain, want := range map[string]string{
		"https://a.example/x https://a.example/y":                   "kept",
		"https://a.example https://a.example:8443":                  "dropped",
		"https://a.example https://sub.a.example":                   "dropped",
		"https://a.example https://b.example https://a.example/far": "dropped",
		"https://a.example http://a.example":                        "it redirects from https to http",
	} {
		var requests []*http.Request
		for address := range strings.FieldsSeq(chain) {
			r, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, address, nil)
			r.Header.Set("Authorization", "kept")
			requests = append(requests, r)
		}
		next, got := requests[len(requests)-1], "dropped"
		if err := checkRedirect(next, requests[:len(requests)-1]); err != nil {
			got = err.Error()
		} else if header := next.Header.Get("Authorization"); header != "" {
			got = header
		}
		if got != want {
			t.Errorf("%s: %s, want %s", chain, got, want)
		}
	}
}
