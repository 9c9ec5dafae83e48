//go:build unix

package atomicfile

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner gives f the group and the owner of old, as far as this user may.
func keepOwner(f *os.File, old fs.FileInfo) {
	const unchanged = -1
	stat, ok := old.Sys().(*syscall.Stat_t)
	if ok {
		_ = f.Chown(unchanged, int(stat.Gid))
		_ = f.Chown(int(stat.Uid), unchanged)
	}
}
