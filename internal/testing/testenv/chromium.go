package testenv

// Chromium returns the path of the browser.
func Chromium(t T) string {
	t.Helper()
	return find(t, "chromium", "chromium")
}
