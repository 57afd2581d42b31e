function s = ctmbench_solve(G, varargin)
%CTMBENCH_SOLVE  Find the best transmit powers, and prove them the best.
%   S = CTMBENCH_SOLVE(G, NAME, VALUE, ...) solves the network whose linear power gains are
%   G(receiver, transmitter), or each network of G(receiver, transmitter, sample).
%
%   The names are the keys of a problem, such as 'noise', 'max_power' and 'cost'.
%   A value is text, as on the command line, or numbers: one, one for each user, or (user, sample).
%   With 'prove', false, no bound is proved, which is much quicker for a large sum rate.
%
%   S has the fields status, powers, sinr, cost, utility, gap and more. Those with a number for
%   each user are (user, sample). Users count from 1.
%
%     s = ctmbench_solve(G, 'noise', '-83dBm', 'cost', 'max-min-sinr');
%
%   See also CTMBENCH_CHECK.
s = ctmbench_call(G, varargin);
end
