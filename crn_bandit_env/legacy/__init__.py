"""What stays only for programs that were written against earlier releases."""

from crn_bandit_env.legacy.finder import keep_old_paths
from crn_bandit_env.legacy.paths import MOVED

keep_old_paths("crn_bandit_env", MOVED)
