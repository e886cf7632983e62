// Package feed is the tier of the cache that processes share: entries in hashes, and a feed of changes.
//
// Nothing here is trusted to be current. Every hash says at which position of the store's log it was true, and
// every update says which position it follows, so a reader can tell for itself when Redis has lost a write,
// evicted a key or come back with old data.
package feed

import (
	"context"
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

// A Tier is a connection to Redis. It is safe for concurrent use.
type Tier struct {
	client goredis.UniversalClient
	// borrowed is set if the client is another tier's.
	borrowed bool
	prefix   string
	layout   atomic.Pointer[layout]
	parts    parts
}

// timeout bounds every call. Whoever waits for Redis has the store or the service to turn to.
const timeout = time.Second

// Open prepares a connection, which is made when it is first needed. The URL is one of
//
//	redis://[user:password@]host:6379[/db]
//	redis+sentinel://host:26379?master_name=name[&addr=host2:26379][&username=user&password=password]
//	redis+cluster://[user:password@]host:6379[?addr=host2:6379]
//
// With rediss in place of redis it uses TLS, and the parameter ca names a file of certificates to trust.
// The parameter prefix begins every key and channel; it defaults to "forecheck".
func Open(rawURL string) (*Tier, error) {
	u, err := url.Parse(rawURL)
	if err != nil {
		return nil, errors.New("the Redis URL is not a URL; write it as redis://host:6379") // err would show a password
	}
	t, err := open(*u)
	if err != nil {
		return nil, fmt.Errorf("the Redis URL for %q: %w", u.Host, err)
	}
	return t, nil
}

func open(u url.URL) (*Tier, error) {
	query := u.Query()
	prefix, ca := "forecheck", query.Get("ca")
	if query.Has("prefix") {
		prefix = query.Get("prefix")
	}
	if prefix == "" || len(prefix) > 100 || strings.ContainsAny(prefix, "{}*?[]\\ ") {
		return nil, errors.New("prefix must be 1 to 100 bytes with no space, brace or wildcard")
	}
	query.Del("prefix")
	query.Del("ca")
	scheme, shape, _ := strings.Cut(u.Scheme, "+")
	if u.Scheme, u.RawQuery = scheme, query.Encode(); ca != "" && scheme != "rediss" {
		return nil, errors.New("ca needs TLS; begin the URL with rediss")
	}
	client, err := connect(shape, u.String(), ca)
	t := &Tier{client: client, prefix: prefix}
	t.Enter("")
	return t, err
}

// connect turns retries off: a failure is answered by another tier, and must be seen soon.
func connect(shape, rawURL, ca string) (goredis.UniversalClient, error) {
	quiet := &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	switch shape {
	case "":
		o, err := goredis.ParseURL(rawURL)
		if err != nil {
			return nil, err
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.MaintNotificationsConfig = -1, 1, true, quiet
		o.DialTimeout, o.ReadTimeout = timeout, timeout
		return goredis.NewClient(o), trust(o.TLSConfig, ca)
	case "sentinel":
		o, err := goredis.ParseFailoverURL(rawURL)
		if err != nil {
			return nil, err
		}
		if o.MasterName == "" {
			return nil, errors.New("the parameter master_name is missing")
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.DialTimeout, o.ReadTimeout = -1, 1, true, timeout, timeout
		err = trustMany(o.TLSConfig, ca)
		return goredis.NewFailoverClient(o), err
	case "cluster":
		o, err := goredis.ParseClusterURL(rawURL)
		if err != nil {
			return nil, err
		}
		o.MaxRetries, o.DialerRetries, o.ContextTimeoutEnabled, o.MaintNotificationsConfig = -1, 1, true, quiet
		o.DialTimeout, o.ReadTimeout, o.ClusterStateReloadInterval = timeout, timeout, 2*timeout
		err = trustMany(o.TLSConfig, ca)
		return goredis.NewClusterClient(o), err
	}
	return nil, fmt.Errorf("%q is neither sentinel nor cluster", shape)
}

// trustMany lets each node be verified under its own name, not that of the first.
func trustMany(config *tls.Config, ca string) error {
	if config != nil {
		config.ServerName = ""
	}
	return trust(config, ca)
}

func trust(config *tls.Config, ca string) error {
	if ca == "" {
		return nil
	}
	pem, err := os.ReadFile(ca)
	if err != nil {
		return err
	}
	if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s holds no PEM certificate", ca)
	}
	return nil
}

// Close closes the connection.
func (t *Tier) Close() error {
	if t.borrowed {
		return nil
	}
	return t.client.Close()
}

// pipeline sends commands in one round trip for each node.
func (t *Tier) pipeline(ctx context.Context, queue func(goredis.Pipeliner)) error {
	pipe := t.client.Pipeline()
	queue(pipe)
	commands, err := pipe.Exec(ctx)
	if errors.Is(err, goredis.Nil) {
		err = nil
		for _, command := range commands {
			if !errors.Is(command.Err(), goredis.Nil) {
				err = errors.Join(err, command.Err())
			}
		}
	}
	return err
}
