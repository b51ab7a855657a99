#!/usr/bin/env bash
# Installs, upgrades or removes thermal-twin on 64-bit Raspberry Pi OS or Debian. It is safe to run again.
set -euo pipefail
umask 022

usage() {
  cat <<'TEXT'
Usage: sudo deploy/install.sh [--site NAME] [--uninstall [--purge]] [--root DIR]

Installs this checkout, or upgrades to it. Site files and state are kept.

  --site NAME   make room for a site of that name; the first is "home" unless named
  --uninstall   remove the program and its service
  --purge       with --uninstall: also delete every site file, all history, and the user
  --root DIR    work under DIR, and leave this machine's users, packages and services alone
TEXT
}

fail() {
  echo "install.sh: $*" >&2
  exit 2
}

read_options() {
  root='' site='' uninstall=false purge=false
  while (($#)); do
    case $1 in
      --root | --site)
        [[ -n ${2:-} ]] || fail "$1 needs a value"
        if [[ $1 == --root ]]; then root=$(realpath -m -- "$2"); else site=$2; fi
        shift
        ;;
      --uninstall) uninstall=true ;;
      --purge) purge=true ;;
      -h | --help) usage && exit ;;
      *) fail "unknown option $1; see --help" ;;
    esac
    shift
  done
  root=${root%/}
  [[ $site =~ ^([A-Za-z0-9][A-Za-z0-9_-]*)?$ ]] || fail "--site: use only letters, digits, - and _"
  if $purge && ! $uninstall; then fail "--purge goes with --uninstall"; fi
  if $uninstall && [[ -n $site ]]; then fail "--uninstall removes all sites' service; leave out --site"; fi

  checkout=$(dirname "$(dirname "$(realpath -- "${BASH_SOURCE[0]}")")")
  account=thermal-twin
  python=${PYTHON:-python3}
  program=$root/opt/thermal-twin
  sites=$root/etc/thermal-twin
  states=$root/var/lib/thermal-twin
  units=$root/etc/systemd/system
  launcher=$root/usr/local/bin/twin
}

# Runs a command that changes this machine itself, unless the work is in a scratch root.
on_machine() {
  [[ -n $root ]] || "$@"
}

check_machine() {
  # Not uname: the 32-bit Pi OS boots a 64-bit kernel.
  [[ $(getconf LONG_BIT) == 64 ]] ||
    fail "this system is 32-bit, and several dependencies have no build for it; install Raspberry Pi OS (64-bit)"
  [[ -n $root || -d /run/systemd/system ]] || fail "systemd is not running here; use the Compose stack, or --root DIR"
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python 3.11 or later is needed; Raspberry Pi OS has it from Bookworm on"
  if ! "$python" -c 'import ensurepip' 2>/dev/null; then
    [[ -z $root ]] || fail "Python cannot make a virtual environment; install python3-venv"
    apt-get update -qq
    apt-get install -y -qq python3-venv
  fi
}

source_files() {
  (cd "$checkout" && find pyproject.toml constraints.txt README.md LICENSE twin sensors \
    -name __pycache__ -prune -o -type f -print0 | LC_ALL=C sort -z)
}

# Each version gets an environment of its own, so a failed upgrade leaves the running one untouched.
build_release() {
  local version
  version=$({ "$python" -VV && cd "$checkout" && source_files | xargs -0 sha256sum; } | sha256sum)
  release=$program/release-${version:0:12}
  [[ ! -e $release/complete ]] || return 0
  echo "Installing into $release"
  rm -rf "$release"
  trap 'rm -rf "$release"' EXIT
  "$python" -m venv "$release"
  # From a copy, since a build would leave root's files in the checkout.
  mkdir "$release/source"
  source_files | tar -C "$checkout" --null -T - -cf - | tar -C "$release/source" --no-same-owner -xf -
  "$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir --only-binary :all: \
    --constraint "$release/source/constraints.txt" "$release/source[plot]" ||
    fail "pip could not install the twin, so nothing was changed; check the network and the free space"
  rm -rf "$release/source"
  chmod -R a+rX "$release"
  "$release/bin/twin" --help >/dev/null
  sync -f "$release"
  touch "$release/complete"
  trap - EXIT
}

old_releases() {
  find "$program" -maxdepth 1 -name 'release-*' ! -name "${release##*/}" "$@"
}

check_sites() {
  local file as_daemon=()
  [[ -n $root ]] || as_daemon=(runuser -u "$account" --)
  for file in "$sites"/*/site.toml; do
    [[ -e $file ]] || continue
    (cd / && "${as_daemon[@]}" "$release/bin/twin" check "$file" >/dev/null) ||
      fail "this version does not accept $file, so it was not put in place; mend the file and run this again"
  done
}

add_site() {
  mkdir -p "$sites/$1" "$states/$1" "$units/multi-user.target.wants"
  # Whatever is put into the folder, passwords included, is readable by the daemon and by nobody else.
  on_machine chown "root:$account" "$sites/$1"
  on_machine chown "$account:$account" "$states/$1"
  chmod 2750 "$sites/$1"
  chmod 0750 "$states/$1"
  # A site file's default state_dir lies beside it.
  [[ -e $sites/$1/state ]] || ln -sfn "../../../var/lib/thermal-twin/$1" "$sites/$1/state"
  ln -sfn ../thermal-twin@.service "$units/multi-user.target.wants/thermal-twin@$1.service"
}

install_twin() {
  local unit=$checkout/deploy/systemd/thermal-twin@.service changed=false folder new_sites=()
  check_machine
  mkdir -p "$program" "$units" "${launcher%/*}"
  exec {lock}<"$program"
  flock -n "$lock" || fail "another installer is running; wait for it"
  id "$account" &>/dev/null ||
    on_machine useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin "$account"

  if [[ -n $site ]]; then
    new_sites=("$site")
  elif [[ ! -e $program/current ]]; then # a first installation, or one after --uninstall
    for folder in "$sites"/*/; do
      [[ ! -d $folder ]] || new_sites+=("$(basename "$folder")")
    done
    ((${#new_sites[@]})) || new_sites=(home)
  fi

  build_release
  if [[ $(readlink "$program/current") != "${release##*/}" ]]; then
    check_sites
    ln -sfn "${release##*/}" "$program/next"
    mv -T "$program/next" "$program/current"
    changed=true
  fi
  ln -sfn ../../../opt/thermal-twin/current/bin/twin "$launcher"
  cmp -s "$unit" "$units/${unit##*/}" || changed=true
  [[ -z $(old_releases) ]] || changed=true # after an interrupted upgrade, a daemon may still run on one
  install -m 644 "$unit" "$units"
  for folder in "${new_sites[@]}"; do add_site "$folder"; done

  on_machine systemctl daemon-reload
  if $changed; then
    on_machine systemctl try-restart 'thermal-twin@*.service'
    echo "thermal-twin is installed."
  else
    echo "thermal-twin is up to date."
  fi
  old_releases -exec rm -rf {} +
  for folder in "${new_sites[@]}"; do next_steps "$folder"; done
}

next_steps() {
  echo "Next, for the site $1:"
  [[ -e $sites/$1/site.toml ]] || echo "  sudo twin init $sites/$1/site.toml --name $1"
  echo "  sudo -u $account twin check $sites/$1/site.toml --live"
  echo "  sudo systemctl start thermal-twin@$1"
}

uninstall_twin() {
  on_machine systemctl stop 'thermal-twin@*.service' # the daemon switches its heaters off
  rm -f "$units/thermal-twin@.service" "$units"/multi-user.target.wants/thermal-twin@*.service
  if [[ $(readlink "$launcher") == */opt/thermal-twin/* ]]; then rm "$launcher"; fi
  rm -rf "$program"
  on_machine systemctl daemon-reload
  if $purge; then
    rm -rf "$sites" "$states" "$units"/thermal-twin@*.service.d
    if id "$account" &>/dev/null; then on_machine userdel "$account"; fi
    echo "thermal-twin is removed, with its site files and history."
  else
    echo "thermal-twin is removed. $sites and $states are kept; --purge deletes them."
  fi
  echo "The heaters now stay off. Hand them back to their own thermostats: see docs/install.md."
}

read_options "$@"
[[ -n $root || $(id -u) == 0 ]] || fail "run it as root: sudo $0"
if $uninstall; then uninstall_twin; else install_twin; fi
