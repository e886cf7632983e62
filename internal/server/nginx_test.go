package server_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// One process, so that killing it leaves no worker behind; and nothing outside its own folder.
const nginxConfig = `daemon off;
master_process off;
pid nginx.pid;
events {}
http {
	access_log off;
	client_body_temp_path temp;
	proxy_temp_path temp;
	fastcgi_temp_path temp;
	uwsgi_temp_path temp;
	scgi_temp_path temp;
	server {
		listen %s;
		%s
	}
}
`

// startNginx starts nginx with the inside of one server block, and returns its URL.
func startNginx(t *testing.T, server string) string {
	t.Helper()
	program := testenv.Find(t, "nginx", "nginx-light", "/usr/sbin")
	addr := "127.0.0.1:" + testenv.FreePort(t)
	dir := testenv.TempDir(t)
	file := filepath.Join(dir, "nginx.conf")
	testenv.Must(t, os.WriteFile(file, fmt.Appendf(nil, nginxConfig, addr, server), 0o600))
	testenv.Run(t, func() *exec.Cmd { return exec.Command(program, "-p", dir, "-c", file, "-e", "stderr") }).Await(func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return "http://" + addr
}
