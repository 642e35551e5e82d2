# What the shell checks share. A check is a function, and its name says what holds.
# shellcheck shell=sh
passed=0 failed=0

check() {
    if "$@"; then
        echo "ok $*"
        passed=$((passed + 1))
    else
        echo "FAILED $*"
        failed=$((failed + 1))
        show_logs
    fi
}

eventually() {
    deadline=$(($(date +%s) + 60))
    until "$@" >/dev/null 2>&1; do
        [ "$(date +%s)" -lt $deadline ] || return 1
        sleep 1
    done
}

summary() {
    echo "$passed passed, $failed failed"
    [ $failed = 0 ]
}
