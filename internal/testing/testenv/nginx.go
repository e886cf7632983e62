package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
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

// StartNginx starts nginx with the inside of one server block, and returns its URL.
func StartNginx(t T, server string) string {
	t.Helper()
	program := find(t, "nginx", "nginx-light", "/usr/sbin")
	addr := "127.0.0.1:" + FreePort(t)
	dir := tempDir(t)
	file := filepath.Join(dir, "nginx.conf")
	Must(t, os.WriteFile(file, fmt.Appendf(nil, nginxConfig, addr, server), 0o600))
	Run(t, func() *exec.Cmd { return exec.Command(program, "-p", dir, "-c", file, "-e", "stderr") }).Await(func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return "http://" + addr
}
