package testenv

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	goredis "github.com/redis/go-redis/v9"
)

// Redis is a running redis-server.
type Redis struct {
	*Process
	Port, Addr, URL string
	// Dir holds its snapshot, which a restart loads.
	Dir    string
	Client *goredis.Client
}

// StartRedis starts a server with more lines in its configuration.
func StartRedis(t T, config ...string) *Redis {
	t.Helper()
	return startRedis(t, append([]string{`save ""`, "repl-diskless-sync-delay 0"}, config...))
}

func startRedis(t T, config []string, args ...string) *Redis {
	t.Helper()
	program, port := Find(t, "redis-server", "redis-server"), FreePort(t)
	r := &Redis{Port: port, Addr: "127.0.0.1:" + port, URL: "redis://127.0.0.1:" + port, Dir: TempDir(t)}
	file := filepath.Join(r.Dir, "redis.conf")
	Must(t, os.WriteFile(file, []byte("bind 127.0.0.1\nport "+port+"\n"+strings.Join(config, "\n")+"\n"), 0o600))
	r.Process = Run(t, func() *exec.Cmd {
		cmd := exec.Command(program, append([]string{file}, args...)...)
		cmd.Dir = r.Dir
		return cmd
	})
	r.Client = goredis.NewClient(&goredis.Options{Addr: r.Addr})
	t.Cleanup(func() { _ = r.Client.Close() })
	r.Await(func() error {
		if !strings.Contains(r.Output(), "Ready to accept") && !strings.Contains(r.Output(), "+monitor") {
			return errors.New("redis-server is not ready:\n" + r.Output())
		}
		return nil
	})
	return r
}

// Do runs a command, given as words, and returns its reply as text.
func (r *Redis) Do(command string) (string, error) {
	var words []any
	for word := range strings.FieldsSeq(command) {
		words = append(words, word)
	}
	reply, err := r.Client.Do(context.Background(), words...).Result()
	return fmt.Sprint(reply), err
}

// Until repeats a command until its reply contains a text.
func (r *Redis) Until(command, text string) {
	r.t.Helper()
	r.Await(func() error {
		reply, err := r.Do(command)
		if err == nil && !strings.Contains(reply, text) {
			err = fmt.Errorf("%s gives %s, without %q", command, reply, text)
		}
		return err
	})
}

// A Pair is a primary with a replica that can take its place.
type Pair struct {
	URL              string
	Primary, Replica *Redis
	// Promote makes the replica the primary, once the primary is dead.
	Promote func()
}

// StartSentinel starts a pair and the Sentinel that watches it.
func StartSentinel(t T) *Pair {
	t.Helper()
	primary := StartRedis(t)
	replica := StartRedis(t, "replicaof 127.0.0.1 "+primary.Port)
	replica.Until("INFO replication", "master_link_status:up")
	sentinel := startRedis(t, []string{"sentinel monitor main 127.0.0.1 " + primary.Port + " 1", "sentinel down-after-milliseconds main 500", "sentinel failover-timeout main 3000"}, "--sentinel")
	sentinel.Until("SENTINEL replicas main", "master-link-status:ok")
	return &Pair{"redis+sentinel://" + sentinel.Addr + "?master_name=main", primary, replica, func() {
		sentinel.Until("SENTINEL get-master-addr-by-name main", replica.Port)
	}}
}

// StartCluster starts two primaries that share the slots, and a replica of the one that has a given key.
func StartCluster(t T, key string) *Pair {
	t.Helper()
	var nodes [3]*Redis
	for i := range nodes {
		bus := FreePort(t)
		nodes[i] = StartRedis(t, "cluster-enabled yes", "cluster-port "+bus, "cluster-node-timeout 2000")
		nodes[0].Until("CLUSTER MEET 127.0.0.1 "+nodes[i].Port+" "+bus, "OK")
	}
	primary, other, replica := nodes[0], nodes[1], nodes[2]
	halves := []string{"0 8191", "8192 16383"}
	slot := primary.Client.ClusterKeySlot(context.Background(), key).Val()
	primary.Until("CLUSTER ADDSLOTSRANGE "+halves[slot/8192], "OK")
	other.Until("CLUSTER ADDSLOTSRANGE "+halves[1-slot/8192], "OK")
	id, err := primary.Do("CLUSTER MYID")
	Must(t, err)
	replica.Until("CLUSTER REPLICATE "+id, "OK")
	replica.Until("INFO replication", "master_link_status:up")
	for _, node := range nodes {
		node.Until("CLUSTER INFO", "cluster_state:ok")
	}
	return &Pair{"redis+cluster://" + other.Addr + "?addr=" + primary.Addr + "&addr=" + replica.Addr, primary, replica, func() {
		replica.Until("CLUSTER FAILOVER TAKEOVER", "OK")
	}}
}
