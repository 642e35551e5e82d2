# Translates /etc/config/clogb into clogbd.conf. Sections and options pass through by name, so
# clogbd is the one judge of them. Only interface names and quoting are dealt with here.
# shellcheck shell=dash disable=SC2034,SC2154 # clogb.init shares the variables

NEWLINE='
'

complain() {
	logger -s -t clogb -p daemon.err "$*"
	failed=1
}

# Sets `quoted` to text that clogbd reads back unchanged.
quote() {
	case $2 in
	*[[:cntrl:]]*) complain "$1 holds a line break or other control character; remove it" ;;
	*\"*\'* | *\'*\"*) complain "$1 holds both kinds of quote; use only one" ;;
	*\"*) quoted="'$2'" ;;
	*) quoted="\"$2\"" ;;
	esac
}

# Sets `device` to that of a logical interface. One that is down keeps the device that it last had,
# so that a flap changes nothing. Until it has had one, clogbd waits for a name that none has.
resolve() {
	case $1 in
	'' | *[!A-Za-z0-9_]*)
		complain "\"$1\" cannot name an interface in /etc/config/network; for a device, use the option device"
		return
		;;
	esac
	networks="$networks $1"
	if network_get_device device "$1"; then
		echo "$device" >"$RUN_DIR/device.$1"
	else
		device=$(cat "$RUN_DIR/device.$1" 2>/dev/null || printf '@%.14s' "$1")
	fi
}

take_option() {
	local key=$1 value=$2 device quoted

	case $section_type.$key in
	router.enabled) enabled=$(get_bool "$value" 1) ;;
	*.enabled) section_enabled=$(get_bool "$value" 1) ;;
	router.firewall) firewall=$(get_bool "$value" 1) ;;
	router.state_dir | control.socket) complain "$key is set by the init script; remove it" ;;
	interface.interface | uplink.interface) section_networks="$section_networks $value" ;;
	interface.device | uplink.device)
		quote "$key" "$value"
		section_names=$section_names$quoted$NEWLINE
		;;
	rule.use)
		for value in $value; do
			resolve "$value"
			section_body="${section_body}use = $device$NEWLINE"
		done
		;;
	*)
		quote "$key" "$value"
		section_body="$section_body$key = $quoted$NEWLINE"
		;;
	esac
}

# A section is printed once it has ended, as any of its options may name it.
print_section() {
	local network device name

	[ -n "$section_type" ] && [ "$section_enabled" = 1 ] || return 0
	for network in $section_networks; do
		resolve "$network"
		section_names="$section_names\"$device\"$NEWLINE"
	done
	case $section_type in
	interface | uplink)
		[ -n "$section_names" ] ||
			complain "an $section_type section names nothing; give it the option interface or device"
		printf %s "$section_names" | while read -r name; do
			printf '[%s %s]\n%s' "$section_type" "$name" "$section_body"
		done
		;;
	rule) printf '[rule %s]\n%s' "$section_name" "$section_body" ;;
	*) printf '[%s]\n%s' "$section_type" "$section_body" ;;
	esac
}

# Prints the configuration. Sets `enabled`, `firewall`, and `networks`: the logical interfaces.
translate() {
	local failed=0 section_type='' section_name section_enabled section_networks section_names
	local section_body

	enabled=1 firewall=1 networks=''
	# shellcheck disable=SC2317 # config_load calls them
	{
		config_cb() {
			print_section
			section_type=${1-} section_name=${2-} section_enabled=1
			section_networks='' section_names='' section_body=''
		}
		option_cb() { take_option "$@"; }
		list_cb() { take_option "$@"; }
	}
	printf '# Made from /etc/config/clogb.\n[router]\nstate-dir = %s\n' "$STATE_DIR"
	printf '[control]\nsocket = %s\n' "$SOCKET"
	set -f
	config_load clogb || complain "cannot read /etc/config/clogb; \`uci show clogb\` says why"
	config_cb "" ""
	set +f
	reset_cb
	return $failed
}
