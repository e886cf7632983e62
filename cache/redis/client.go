// Package redis is the tier of the cache that processes share: entries as plain bytes in buckets, the parts
// that many entries have in common, and messages on named channels.
//
// Nothing in Redis is trusted to be current. Each bucket has a [Stamp] that says when its entries were true,
// so a reader can tell when Redis has lost a write, evicted a key or come back with old data.
package redis

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// A Client reads and writes one namespace in Redis. It is safe for concurrent use.
type Client struct {
	redis    goredis.UniversalClient
	borrowed bool // the connections are another client's
	prefix   string
	layout   atomic.Pointer[layout]
}

// layout has the key of the parts, and what begins each bucket's key and each channel. No id is part of a key, so
// none can move a key to another slot. The parts and channels share a hash tag, so one node sees them all, in order.
type layout struct{ namespace, parts, bucket, channel string }

// timeout is short because whoever waits for Redis can turn to the store or the service instead.
const timeout = time.Second

// Open returns a client, which connects when it is first used. The URL is one of
//
//	redis://[user:password@]host:6379[/db]
//	redis+sentinel://host:26379?master_name=name[&addr=host2:26379][&username=user&password=password]
//	redis+cluster://[user:password@]host:6379[?addr=host2:6379]
//
// With rediss in place of redis it uses TLS, and the parameter ca names a file of certificates to trust.
// The parameter prefix begins every key and channel; it defaults to "forecheck".
func Open(rawURL string) (*Client, error) {
	u, err := url.Parse(rawURL)
	if err != nil {
		return nil, errors.New("the Redis URL is not a URL; write it as redis://host:6379") // err would show a password
	}
	c := &Client{prefix: "forecheck"}
	if query := u.Query(); query.Has("prefix") {
		c.prefix = query.Get("prefix")
	}
	c.Enter("")
	err = errors.New("prefix must be 1 to 100 bytes with no space, brace or wildcard")
	if c.prefix != "" && len(c.prefix) <= 100 && !strings.ContainsAny(c.prefix, "{}*?[]\\ ") {
		c.redis, err = connect(*u)
	}
	if err != nil {
		return nil, fmt.Errorf("the Redis URL for %q: %w", u.Host, err)
	}
	return c, nil
}

// connect turns retries off: a failure is answered by another tier, and must be seen soon.
func connect(u url.URL) (goredis.UniversalClient, error) {
	query := u.Query()
	ca := query.Get("ca")
	query.Del("ca") // go-redis refuses parameters that it does not know
	query.Del("prefix")
	scheme, topology, _ := strings.Cut(u.Scheme, "+")
	u.Scheme, u.RawQuery = scheme, query.Encode()
	quiet := &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	switch topology {
	case "":
		o, err := goredis.ParseURL(u.String())
		if err != nil {
			return nil, err
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.MaintNotificationsConfig = -1, 1, true, quiet
		o.DialTimeout, o.ReadTimeout = timeout, timeout
		return goredis.NewClient(o), trust(o.TLSConfig, ca, false)
	case "sentinel":
		o, err := goredis.ParseFailoverURL(u.String())
		if err != nil {
			return nil, err
		}
		if o.MasterName == "" {
			return nil, errors.New("the parameter master_name is missing")
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.DialTimeout, o.ReadTimeout = -1, 1, true, timeout, timeout
		err = trust(o.TLSConfig, ca, true)
		return goredis.NewFailoverClient(o), err
	case "cluster":
		o, err := goredis.ParseClusterURL(u.String())
		if err != nil {
			return nil, err
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.MaintNotificationsConfig = -1, 1, true, quiet
		o.DialTimeout, o.ReadTimeout, o.ClusterStateReloadInterval = timeout, timeout, 2*timeout
		err = trust(o.TLSConfig, ca, true)
		return goredis.NewClusterClient(o), err
	}
	return nil, fmt.Errorf("%q is neither sentinel nor cluster", topology)
}

// trust makes a TLS configuration, which is nil without TLS, accept the certificates in the file ca, if one is named.
func trust(config *tls.Config, ca string, manyNodes bool) error {
	if config != nil && manyNodes {
		config.ServerName = "" // each node is verified under its own name, not that of the first
	}
	if ca == "" {
		return nil
	}
	if config == nil {
		return errors.New("ca needs TLS; begin the URL with rediss")
	}
	config.RootCAs = x509.NewCertPool()
	pem, err := os.ReadFile(ca)
	if err == nil && !config.RootCAs.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s holds no PEM certificate", ca)
	}
	return err
}

// Namespace returns what follows the prefix in every key and channel. It is empty for a client from [Open].
func (c *Client) Namespace() string { return c.layout.Load().namespace }

// Enter moves the client to a namespace, which should have no colon or brace. Close its subscriptions first.
func (c *Client) Enter(namespace string) {
	start := c.prefix
	if namespace != "" {
		start += ":" + namespace
	}
	c.layout.Store(&layout{namespace, start + ":{feed}:parts", start + ":entries:", start + ":{feed}:"})
}

// In returns a client for another namespace, on the same connections. Closing that client does nothing.
func (c *Client) In(namespace string) *Client {
	other := &Client{redis: c.redis, borrowed: true, prefix: c.prefix}
	other.Enter(namespace)
	return other
}

// Close closes the connections of a client from [Open].
func (c *Client) Close() error {
	if c.borrowed {
		return nil
	}
	return c.redis.Close()
}
